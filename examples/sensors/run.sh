#!/usr/bin/env bash
# The commands of docs/guides/sensors.md, on one machine.
source "$(dirname "$0")/../common.sh"
stations=$here/../us-precipitation

# Half of a region's stations report, by wave 0 or 1. The first station of all has a logger instead.
report() {
  awk -F, -v region="$1" -v wave="$2" 'NR > 2 && NR % 2 == wave && ($1 < -98 ? "west" : "east") == region {
    printf "{\"lon\": %s, \"lat\": %s, \"anomaly\": %s}\n", $1, $2, $3
  }' "$stations/train.csv" | tee -a sent | node "$here/publish.mjs" "$NATS" "stations.$1"
}

gateway() {
  REGION=$1
  gaussip node --join "$NATS" --name "$REGION" --follow "$NATS/stations.$REGION" --state "$REGION" >>"$REGION.log" 2>&1 &
}

holds() { curl --silent "localhost:$PORT/metrics" | grep -x "gaussip_rows $1" >/dev/null; }

# Waits until the model holds exactly the readings sent so far, and the logger's.
expect_all_sent() {
  local readings=$(($(wc -l <sent) + 1))
  eventually holds "$readings"
  say "$1: the model holds $readings readings"
}

start_nats
PORT=$(free_port)
report west 0
report east 0
gaussip coordinator --stream --listen "$NATS" --config job.yaml --state hub --out rain.gp --http "$PORT" >hub.log 2>&1 &
members=($!)
gateway east
members+=($!)
gateway west
west=$!

IFS=, read -r LON LAT anomaly < <(sed -n 2p "$stations/train.csv")
printf 'anomaly\n%s\n' "$anomaly" >log.csv
gaussip node --join "$NATS" --name logger --follow log.csv --set "lon=$LON,lat=$LAT" --state logger >logger.log 2>&1 &
members+=($!)
expect_all_sent "Half of the stations have reported"

kill -KILL "$west"
wait "$west" 2>/dev/null || true
report east 1
expect_all_sent "west is killed, and the rest of the east reports"

report west 1
gateway west
members+=($!)
expect_all_sent "west returns, and catches up"
curl --silent "localhost:$PORT/predict" -H 'Content-Type: application/json' -d '{"lon": -100, "lat": 40}'
gaussip evaluate rain.gp "$stations/test.csv"
kill "${members[@]}"
wait_for "${members[@]}"

say "A synthetic buoy, whose old readings fade"
node "$here/buoy.mjs"
gaussip node --follow - --target temp --bounds temp=0:30 --basis spline --features 128 \
  --time time --half-life 1d --out buoy.gp < buoy.csv
gaussip predict buoy.gp --grid time=2024-06-28:2024-06-29:6h
say "The models and logs are in $work"
