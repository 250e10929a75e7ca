#!/usr/bin/env bash
# The commands of docs/guides/large.md, on one machine.
# Usage: run.sh [ROWS] [machine] [disks] [pool]
rows=${1:-200000}
ways=${*:2}
source "$(dirname "$0")/../common.sh"

machine() {
  say "On one machine"
  gaussip fit parts --config job.yaml --memory 2GB --out big.gp
}

disks() {
  say "On two nodes, each with its own files"
  HUB=ws://127.0.0.1:$(free_port)
  gaussip coordinator --listen "$HUB" --insecure --nodes 2 --config job.yaml --state run --out big.gp &
  members=($!)
  for NAME in a b; do
    gaussip node --join "$HUB" --insecure --name "$NAME" --data "parts/$NAME" --memory 2GB >"$NAME.log" 2>&1 &
    members+=($!)
  done
  wait_for "${members[@]}"
}

pool() {
  say "On a pool of two workers, which share all the files"
  start_nats
  gaussip coordinator --listen "$NATS" --job big --shards parts --nodes 2 --config job.yaml --out big.gp &
  members=($!)
  for worker in 1 2; do
    gaussip node --join "$NATS" --job big --pool --root . --memory 2GB >"worker-$worker.log" 2>&1 &
    members+=($!)
  done
  wait_for "${members[@]}"
}

for way in $ways; do
  case $way in machine | disks | pool) ;; *) echo "Choose from machine, disks and pool, not $way." >&2 && exit 2 ;; esac
done
say "Writing $rows synthetic rows"
node "$here/rows.mjs" "$rows"
for way in ${ways:-machine}; do "$way"; done

say "Predicting"
gaussip predict big.gp test.csv --out predictions.csv
head -3 predictions.csv
say "The rows and the model are in $work"
