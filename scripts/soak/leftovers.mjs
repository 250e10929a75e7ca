// Finds what a run has left on the machine.
import { readdirSync, readFileSync, readlinkSync } from "node:fs";

const listening = "0A";
const ticksPerSecond = 100;

/** A process may end, or be another user's. */
function targetOf(link) {
  try {
    return readlinkSync(link);
  } catch {
    return "";
  }
}

/** The kernel prints an IPv4 address as a little-endian word. */
function listeners() {
  const sockets = readFileSync("/proc/net/tcp", "utf8").trim().split("\n").slice(1);
  return sockets.flatMap((line) => {
    const [, local, , state, , , , , , inode] = line.trim().split(/\s+/);
    const [word, port] = local.split(":");
    const address = `${Buffer.from(word, "hex").reverse().join(".")}:${Number.parseInt(port, 16)}`;
    return state === listening ? { address, inode } : [];
  });
}

export function listeningSocketsOf(pid) {
  const held = readdirSync(`/proc/${pid}/fd`).map((descriptor) => targetOf(`/proc/${pid}/fd/${descriptor}`));
  return listeners().flatMap(({ address, inode }) => (held.includes(`socket:[${inode}]`) ? address : []));
}

/** Processes that work in `folder`, sockets that listen on `host`, and temporary or half-written files. */
export function leftovers(folder, host) {
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name) && Number(name) !== process.pid);
  return [
    ...pids.flatMap((pid) => (targetOf(`/proc/${pid}/cwd`).startsWith(folder) ? `process ${pid}` : [])),
    ...listeners().flatMap(({ address }) => (address.startsWith(`${host}:`) ? `socket ${address}` : [])),
    ...readdirSync(folder, { recursive: true }).filter((path) => /^tmp\/|(\.tmp|partial)$/.test(path)),
  ];
}

/** Of this process, and of all its children that have ended. */
export function cpuSeconds() {
  const fields = readFileSync("/proc/self/stat", "utf8").split(") ").at(-1).split(" ");
  return fields.slice(11, 15).reduce((total, ticks) => total + Number(ticks), 0) / ticksPerSecond;
}
