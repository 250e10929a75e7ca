#!/usr/bin/env bash
# The commands of docs/guides/hospitals.md, on one machine. Each hospital's folder stands for a machine of its own.
# Usage: run.sh [TEST.csv HOSPITAL.csv...]
if [ $# != 0 ] && [ $# -lt 4 ]; then echo "Give a test file, then a file for each of three hospitals or more." >&2 && exit 2; fi
files=()
for file in "$@"; do files+=("$(cd "$(dirname "$file")" && pwd)/$(basename "$file")"); done
source "$(dirname "$0")/../common.sh"

if [ $# = 0 ]; then
  say "Writing synthetic patients"
  node "$here/patients.mjs"
  files=(test.csv north.csv south.csv east.csv)
fi
SITES=()
for file in "${files[@]:1}"; do
  SITE=$(basename "$file" .csv)
  SITES+=("$SITE")
  mkdir -p "sites/$SITE"
  cp "$file" "sites/$SITE/patients.csv"
  cp "${files[0]}" "sites/$SITE/test.csv"
  cp job.yaml "$here/policy.yaml" "sites/$SITE"
done
port=$(free_port)
HUB=wss://127.0.0.1:$port
LISTEN=$HUB

say "The coordinator invites the hospitals, and waits for them"
umask 077
for SITE in "${SITES[@]}"; do gaussip invite "$SITE" --state hub --url "$HUB" > "$SITE.token"; done
gaussip coordinator --listen "$LISTEN" --state hub --nodes "${#SITES[@]}" --secure --config job.yaml --out shared.gp &
members=($!)
for SITE in "${SITES[@]}"; do mv "$SITE.token" "sites/$SITE/invite.token"; done
eventually listens "$port"

say "${SITES[0]} checks its set-up"
cd "$work/sites/${SITES[0]}"
gaussip doctor patients.csv --config job.yaml --secure --policy policy.yaml --invite invite.token

say "All join"
for SITE in "${SITES[@]}"; do
  cd "$work/sites/$SITE"
  gaussip node --invite invite.token --state state --data patients.csv \
    --policy policy.yaml --audit audit.jsonl --out shared.gp >node.log 2>&1 &
  members+=($!)
done
wait_for "${members[@]}"

say "What left $SITE"
gaussip audit audit.jsonl --state state

say "What the model gives away of $SITE"
gaussip inspect shared.gp --disclosure --data patients.csv --test test.csv

say "Together"
gaussip evaluate shared.gp test.csv
for SITE in "${SITES[@]}"; do
  say "$SITE alone"
  cd "$work/sites/$SITE"
  gaussip fit patients.csv --config job.yaml --out alone.gp >alone.log 2>&1
  gaussip evaluate alone.gp test.csv
done
say "The models, logs and audit files are in $work/sites"
