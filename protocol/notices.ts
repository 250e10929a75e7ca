import { listNames } from "../shared/text.ts";

type Counts<Name extends string> = Readonly<Record<Name, number>> & { readonly message?: string };

/** What a member tells whoever watches it: a log, a progress bar or a dashboard. */
export type Notice =
  | { readonly event: "listening"; readonly url: string }
  | {
      readonly event: "member";
      readonly name: string;
      readonly role: "coordinator" | "node" | "relay" | "client";
      readonly status: "alive" | "suspect" | "dead" | "left";
      /** It was lost, had left or has restarted. */
      readonly isBack?: true;
    }
  /** This member now sends its sums to `parent`. */
  | { readonly event: "attached"; readonly parent: string }
  /** `child` now sums the nodes of these names for this member. With none, it is gone. */
  | { readonly event: "offered"; readonly child: string; readonly names: readonly string[] }
  | { readonly event: "leader"; readonly name: string; readonly term: number }
  /** `seconds` count from the start of the round. */
  | {
      readonly event: "reply";
      readonly child: string;
      readonly shards: readonly string[];
      readonly round: number;
      readonly rows: number | undefined;
      readonly seconds: number;
      readonly bytes: number;
    }
  | ({ readonly event: "cohort" } & Readonly<Record<"live" | "standIns" | "dropped", readonly string[]>>)
  /** A stream's node has published. These count its lines from its first run on. */
  | ({ readonly event: "absorbed" } & Counts<"absorbed" | "bad" | "incomplete" | "outside">)
  /** A stream's model has changed. `rows` is what its `readings` weigh after forgetting. */
  | ({ readonly event: "model" } & Counts<"readings" | "rows" | "nodes" | "objective">)
  | { readonly event: "waiting" | "notice"; readonly message: string };

/** Adds a `message` to the notices that a person reading a log would want. */
export function describeNotice(notice: Notice): Notice & { readonly message?: string } {
  const message = wordsFor(notice);
  return message === undefined ? notice : { ...notice, message };
}

function wordsFor(notice: Notice): string | undefined {
  if (notice.event === "listening") return `Listening on ${notice.url}.`;
  if (notice.event === "attached") return `Answering to ${notice.parent}.`;
  if (notice.event === "member" && notice.status === "dead") return `Lost ${notice.name}.`;
  if (notice.event === "member" && notice.isBack) return `${notice.name} is back.`;
  if (notice.event === "leader" && notice.term > 1) return `${notice.name} leads, in term ${notice.term}.`;
  if (notice.event !== "cohort") return undefined;
  const { live, standIns, dropped } = notice;
  const parts = Object.entries({ Live: live, "Stood in for": standIns, Dropped: dropped });
  return parts.flatMap(([label, ids]) => (ids.length > 0 ? `${label}: ${listNames(ids)}.` : [])).join(" ");
}
