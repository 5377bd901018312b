# conda env create -f environment.yml
name: uphes-lite
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - build==1.6.1
      - cvxpy==1.9.4
      - cvxpylayers==1.2.0
      - defusedxml==0.7.1
      - diffcp==1.1.9
      - distributed==2026.11.0
      - gurobipy>=14.0
      - highspy==1.16.1
      - hypothesis==6.177.1
      - ipykernel==7.4.0
      - joblib==1.6.0
      - jupyterlab==4.7.0
      - kmedoids==0.5.5
      - matplotlib==3.11.2
      - mypy==2.5.0
      - nbformat==5.11.1
      - nbval==0.11.0
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - papermill==2.7.0
      - pytest==9.2.0
      - ruff==0.17.8
      - safetensors==0.8.0
      - scipy==1.17.1
      - seaborn==0.13.2
      - torch==2.13.0
      - tqdm==4.70.2
      - tzdata>=2026.6
      - --constraint constraints.txt
      - --editable .
