#!/usr/bin/env bash
# Installs the project in a new environment outside the checkout, and regenerates the study there.
# With no argument it installs a freshly built wheel; give it a git URL to install that instead.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

source=${1:-}
if [ -z "$source" ]; then
  "$checkout/.venv/bin/python" -m build --outdir dist "$checkout" >/dev/null
  source=$(echo dist/*.whl)
fi
"$checkout/.venv/bin/python" -m venv env
env/bin/pip install --quiet --constraint "$checkout/constraints.txt" "$source"

cp "$checkout/examples/prices.csv" .
for method in exact dfl; do
  env/bin/uphes-lite schedule prices.csv --method $method --out plan.csv --plot plan.png
  env/bin/uphes-lite score plan.csv
done
cp "$checkout/examples/history.csv" .
env/bin/python -m uphes_lite bid history.csv --groups 4 --day 2025-06-30 --out bids.csv --orders orders.json
env/bin/uphes-lite clear bids.csv --prices history.csv --out plan.csv

cat >five_lines.py <<'PY'
from uphes_lite import compare

def threshold(problem):
    prices = problem.prices_eur_mwh
    return 6.0 * (prices > 1.2 * prices.mean()) - 6.0 * (prices < 0.8 * prices.mean())

table = compare(threshold, "dfl-gl", "learned", "exact").table
assert table["profit_eur"].is_monotonic_increasing, table
assert compare("turns", task="stages-2").table["regret"].notna().all()
PY
env/bin/python five_lines.py 2>said.txt || { cat said.txt; exit 1; }
if grep Training said.txt; then exit 1; fi # the wheel has the networks

env -u UPHES_DATA env/bin/uphes-lite figures --out fresh --only fig5
test -s fresh/figures/fig5_noise.png

# The study folder is one of the first release, with one notebook edited by its user.
env/bin/python -m zipfile -e "$checkout/tests/released/study.zip" study
sed -i.bak 's/# 5. DFL training/# 5. My own notes/' study/notebooks/05_dfl_training.ipynb
env -u UPHES_DATA env/bin/uphes-lite paper --out study | tee report.txt
grep -q 'My own notes' study/notebooks/05_dfl_training.ipynb

# Another processor is in effect another seed, so the results may move, but only as seeds do.
grep -q 'Moved further: none' report.txt
