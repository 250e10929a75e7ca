import { subscribe } from "node:diagnostics_channel";
import {
  getDefaultAutoSelectFamilyAttemptTimeout,
  type Socket,
  setDefaultAutoSelectFamilyAttemptTimeout,
} from "node:net";
import { type ConnectionOptions, connect, type NatsConnection } from "@nats-io/transport-node";
import { dialing } from "../transports/address.ts";

// The client holds on to a server that has fallen silent. It abandons a dial that times out with its socket open, which
// keeps the process alive. And it leaves a connection only once the server has taken what is unsent, which a silent one
// never does. It offers no way to its socket, but Node announces each new one, so they are ended from here.

/** A client's latest. */
interface Dial {
  socket?: Socket;
}

const mostUnansweredPings = 2;

let due: Dial | undefined;

/**
 * The client makes its socket in the next microtask that it queues. The dial is due for just that one, so no other
 * socket can be taken for it. An AsyncLocalStorage would do too, but slows every promise in the process.
 */
function expectSocket(dial: Dial): void {
  queueMicrotask(() => {
    due = dial;
    queueMicrotask(() => {
      due = undefined;
    });
  });
}

subscribe("net.client.socket", (message) => {
  const dial = due;
  if (!dial) return;
  due = undefined;
  dial.socket?.destroy();
  dial.socket = (message as { socket: Socket }).socket;
  nameByAddress(dial.socket);
  allowSlowLink();
});

/**
 * Where a server asks for TLS, Node checks its certificate against the host that the socket looked up, or else against
 * "localhost". The client's own TLS options cannot mend that for a host given by number, since they make TLS compulsory.
 */
function nameByAddress(socket: Socket & { _host?: string | null | undefined }): void {
  socket.once("connect", () => {
    socket._host ??= socket.remoteAddress;
  });
}

/** The client passes no options to its socket, which reads this default before the current call returns. */
function allowSlowLink(): void {
  const usualMs = getDefaultAutoSelectFamilyAttemptTimeout();
  if (usualMs >= dialing.autoSelectFamilyAttemptTimeout) return;
  setDefaultAutoSelectFamilyAttemptTimeout(dialing.autoSelectFamilyAttemptTimeout);
  queueMicrotask(() => setDefaultAutoSelectFamilyAttemptTimeout(usualMs));
}

/** The client's `connect`, which leaves no socket behind. */
export async function connectClient(options: ConnectionOptions): Promise<NatsConnection> {
  const dial: Dial = {};
  const hangUp = () => dial.socket?.destroy();
  /** Called just before each dial. Null leaves the choice of a server to the client. */
  function reconnectToServer(): null {
    expectSocket(dial);
    return null;
  }
  const client = await connect({ ...options, maxPingOut: Number.MAX_SAFE_INTEGER, reconnectToServer }).catch(
    (error) => {
      hangUp();
      throw error;
    },
  );
  void leaveSilentServers(client, dial);
  void client.closed().then(hangUp);
  return client;
}

/** A pong may wait behind other bytes, so a server is silent only if no byte at all has come since these pings. */
async function leaveSilentServers(client: NatsConnection, dial: Dial): Promise<void> {
  let [bytesRead, unanswered] = [0, 0];
  for await (const status of client.status()) {
    const { socket } = dial;
    if (status.type !== "ping" || !socket || socket.connecting) continue;
    unanswered = status.pendingPings > 1 && socket.bytesRead === bytesRead ? unanswered + 1 : 0;
    bytesRead = socket.bytesRead;
    if (unanswered < mostUnansweredPings) continue;
    // A TLS socket on top must end first. Its unsent bytes would otherwise fail when nobody listens for errors any more.
    socket.emit("close", false);
    socket.destroy();
  }
}
