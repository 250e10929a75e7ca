# What the three run.sh scripts share. It puts the clone's gaussip on the path, and moves to an empty folder: $WORK, if set.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=${WORK:-$(mktemp -d)}
if [ ! -e "$here/../../dist/cli/main.js" ]; then echo "Build gaussip first: npm run build" >&2 && exit 2; fi
if [ -n "$(ls -A "$work" 2>/dev/null)" ]; then echo "WORK must be an empty or new folder, and $work is not." >&2 && exit 2; fi

mkdir -p "$work/bin" && cd "$work" && work=$PWD
ln -s "$here/../../bin/gaussip.js" bin/gaussip
PATH=$work/bin:$PATH:/usr/sbin # where Debian has nats-server
trap 'kill $(jobs -p) 2>/dev/null && wait || true' EXIT

cp "$here/job.yaml" .
if [ -n "${STEPS:-}" ]; then echo "steps: $STEPS" >>job.yaml; fi

say() { printf '\n== %s\n' "$*"; }

free_port() {
  node -e 'const server = net.createServer().listen(0, "127.0.0.1", () => {
    console.log(String(server.address().port));
    server.close();
  })'
}

# Tries a command until it succeeds, for a minute.
eventually() {
  for _ in $(seq 300); do
    if "$@" 2>/dev/null; then return; fi
    sleep 0.2
  done
  echo "Gave up waiting for: $*" >&2 && return 1
}

listens() { (exec 3<>"/dev/tcp/127.0.0.1/$1"); }

# Fails if any of these processes does.
wait_for() { for process in "$@"; do wait "$process"; done; }

# Sets $NATS to the address of a new server with JetStream.
start_nats() {
  if ! command -v nats-server >/dev/null; then echo "This needs nats-server: apt-get install nats-server" >&2 && exit 2; fi
  local port
  port=$(free_port)
  nats-server --jetstream --store_dir jetstream --addr 127.0.0.1 --port "$port" 2>nats.log &
  eventually grep -q "Server is ready" nats.log
  NATS=nats://127.0.0.1:$port
}
