# conda env create -f environment.yml
name: uphes-lite
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev,dask,book,ipopt,rl,pyepo]
