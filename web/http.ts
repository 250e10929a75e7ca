import type { IncomingMessage, ServerResponse } from "node:http";

export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
}

export interface Route {
  readonly method: "GET" | "POST";
  /** Needs no token. */
  readonly open?: boolean;
  handle(exchange: Exchange): void | Promise<void>;
}

export type Routes = Readonly<Record<string, Route>>;

/** A request that is turned away. Its message names the cause and the fix. */
export class HttpError extends Error {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[]>>;

  constructor(status: number, message: string, headers: HttpError["headers"] = {}) {
    super(message);
    this.status = status;
    this.headers = headers;
  }
}

export function send(response: ServerResponse, type: string, body: string): void {
  response.setHeader("Content-Type", type.includes("charset") ? type : `${type}; charset=utf-8`).end(body);
}

export const sendJson = (response: ServerResponse, value: unknown): void =>
  send(response, "application/json", `${JSON.stringify(value)}\n`);
