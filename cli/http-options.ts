import { type Command, Option } from "commander";
import type { HttpOptions } from "../library/http.ts";
import { parseSize } from "./table-options.ts";

export type HttpFlags = Omit<HttpOptions, "httpToken">;

const dashboard = () =>
  new Option("--http <[host:]port>", "show a live dashboard there, with /metrics and /predict; 0 picks a free port");

/** No flag takes the token itself, since other users of a machine can read its command lines. */
export function addHttpOptions(command: Command, address = dashboard()): Command {
  const options = [
    address,
    new Option("--http-token-file <file>", "the token that is needed beyond loopback (default: $GAUSSIP_HTTP_TOKEN)"),
    new Option("--max-body <size>", "the largest request (default: 10MB)").argParser(parseSize),
    new Option("--max-rows <n>", "the most rows in a request (default: 100000)"),
  ];
  for (const option of options) command.addOption(option.helpGroup("HTTP:"));
  return command;
}

export function httpOptionsFrom({ http, httpTokenFile, maxBody, maxRows }: HttpFlags): HttpOptions {
  return { http, httpTokenFile, maxBody, maxRows };
}
