#!/usr/bin/env bash
# Three sites, from invitation to model, on one machine. Each folder stands for a machine of its own.
# Usage: run.sh [FOLDER] [PORT] [more options for the coordinator]
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
data=$here/../us-precipitation
gaussip=(node "$here/../../dist/cli/main.js")
work=${1:-$(mktemp -d)}
url=wss://127.0.0.1:${2:-7400}
sites=(west central east)

mkdir -p "$work" && cd "$work" && mkdir "${sites[@]}"
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
awk -F, 'NR == 1 || $1 < -104' "$data/train.csv" >west/rows.csv
awk -F, 'NR == 1 || ($1 >= -104 && $1 < -90)' "$data/train.csv" >central/rows.csv
awk -F, 'NR == 1 || $1 >= -90' "$data/train.csv" >east/rows.csv

# At the coordinator: one token for each site, to be sent as a password would be.
for site in "${sites[@]}"; do
  (umask 077 && "${gaussip[@]}" invite "$site" --state hub --url "$url" >"$site/token")
done
"${gaussip[@]}" coordinator --listen "$url" --state hub --nodes 3 --secure \
  --target anomaly --kernel matern32 --inducing 64 --steps 30 --out rain.gp "${@:3}" &
members=($!)

# At each site: join with the token, under the site's own policy, and keep a record of all that leaves.
for site in "${sites[@]}"; do
  "${gaussip[@]}" node --invite "$site/token" --state "$site/state" --data "$site/rows.csv" \
    --policy "$here/policy.yaml" --audit "$site/audit.jsonl" --threads 1 &
  members+=($!)
done
for member in "${members[@]}"; do wait "$member"; done

"${gaussip[@]}" members list --state hub
"${gaussip[@]}" evaluate rain.gp "$data/test.csv"
echo "The model and each site's audit.jsonl are in $work."
