import type { ServerResponse } from "node:http";
import { renderPage } from "./document.ts";
import { HttpError, type Routes, send, sendJson } from "./http.ts";
import type { StatusTracker } from "./status-tracker.ts";

const mostWatchers = 64;
const periodMs = 250;
/** Silence for this long would look to a proxy like a dead connection. */
const heartbeatMs = 15_000;

/** The routes that show a job's progress. Watchers get its whole status, so one that falls behind needs no queue. */
export class Dashboard {
  readonly #tracker: StatusTracker;
  readonly #watchers = new Map<ServerResponse, { message: string; atMs: number }>();
  readonly #ticker = setInterval(() => this.#broadcast(), periodMs).unref();

  constructor(tracker: StatusTracker) {
    this.#tracker = tracker;
  }

  readonly routes: Routes = {
    "/": {
      method: "GET",
      handle: ({ response }) => send(response, "text/html", renderPage("dashboard", "Live fit", this.#tracker.status)),
    },
    "/status": { method: "GET", handle: ({ response }) => sendJson(response, this.#tracker.status) },
    "/events": { method: "GET", handle: ({ response }) => this.#watch(response) },
  };

  /** Sends the last status, which the pages then keep. */
  close(): void {
    clearInterval(this.#ticker);
    for (const watcher of this.#watchers.keys()) watcher.end(this.#message());
    this.#watchers.clear();
  }

  #watch(response: ServerResponse): void {
    if (this.#watchers.size >= mostWatchers) throw new HttpError(503, "Too many pages are watching. Close some.");
    response.setHeader("Content-Type", "text/event-stream").flushHeaders();
    if (response.req.method === "HEAD") return void response.end();
    this.#watchers.set(response, { message: "", atMs: 0 });
    response.once("close", () => this.#watchers.delete(response));
  }

  #broadcast(): void {
    if (this.#watchers.size === 0) return;
    const now = { message: this.#message(), atMs: performance.now() };
    for (const [watcher, last] of this.#watchers) {
      if (watcher.writableNeedDrain || (last.message === now.message && now.atMs - last.atMs < heartbeatMs)) continue;
      watcher.write(now.message);
      this.#watchers.set(watcher, now);
    }
  }

  #message(): string {
    return `data: ${JSON.stringify(this.#tracker.status)}\n\n`;
  }
}
