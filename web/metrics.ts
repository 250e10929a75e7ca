import { Counter, Gauge, Histogram, Registry } from "prom-client";
import { type Route, send } from "./http.ts";
import { type NodeStatus, nodeStates, phases, type Status } from "./page/status.ts";

type Sample = readonly [labels: Record<string, string>, value: number | undefined];

const only = (value: number | undefined): Sample[] => [[{}, value]];
const perNode = ({ nodes }: Status, value: (node: NodeStatus) => number | undefined): Sample[] =>
  nodes.filter(({ role }) => role !== "coordinator").map((node) => [{ node: node.name }, value(node)]);
const countOf = ({ nodes }: Status, matches: (node: NodeStatus) => boolean) =>
  nodes.filter((node) => node.role === "node" && matches(node)).length;

/** A name that ends in _total is a counter, and any other a gauge. */
const fitMetrics: Record<string, readonly [help: string, samples: (status: Status) => Sample[]]> = {
  phase: ["1 for the phase that the fit is in", (s) => phases.map((phase) => [{ phase }, Number(phase === s.phase)])],
  step: ["The latest optimizer step", (s) => only(s.steps.at(-1)?.step ?? 0)],
  objective: ["The objective at that step, in nats", (s) => only(s.steps.at(-1)?.objective)],
  rows: ["The rows that the step used", (s) => only(s.steps.at(-1)?.rows)],
  term: ["The leader's term, which each election raises", (s) => only(s.leader?.term)],
  nodes: [
    "Nodes by status",
    (s) => nodeStates.map((status) => [{ status }, countOf(s, (node) => node.status === status)]),
  ],
  stand_ins: ["Nodes whose last summary stands in", (s) => only(countOf(s, (node) => node.counted === "stand-in"))],
  evaluations_total: ["Evaluations of the objective", (s) => only(s.steps.at(-1)?.evaluations ?? 0)],
  rounds_total: ["Sums over the nodes", (s) => only(s.rounds)],
  node_up: ["1 while the node is alive", (s) => perNode(s, (node) => Number(node.status === "alive"))],
  node_rows: ["The node's rows", (s) => perNode(s, (node) => node.rows)],
  node_reply_seconds: ["The node's recent time to answer a round", (s) => perNode(s, (node) => node.seconds)],
  node_sent_bytes_total: ["The size of the node's replies", (s) => perNode(s, (node) => node.bytes)],
};

/** What Prometheus scrapes: the requests for predictions and, given a status, the fit. */
export class Metrics {
  readonly #status: (() => Status) | undefined;
  readonly #requests = new Histogram({
    name: "gaussip_predict_seconds",
    help: "The time taken over requests to /predict, by status code",
    labelNames: ["code"],
    registers: [],
  });

  constructor(status?: () => Status) {
    this.#status = status;
  }

  readonly route: Route = {
    method: "GET",
    handle: async ({ response }) => {
      const registry = this.#status ? registryOf(this.#status()) : new Registry();
      registry.registerMetric(this.#requests);
      send(response, registry.contentType, await registry.metrics());
    },
  };

  timed(route: Route): Route {
    const handle: Route["handle"] = (exchange) => {
      const stop = this.#requests.startTimer();
      exchange.response.once("finish", () => stop({ code: exchange.response.statusCode }));
      return route.handle(exchange);
    };
    return { ...route, handle };
  }
}

function registryOf(status: Status): Registry {
  const registry = new Registry();
  for (const [name, [help, samplesOf]] of Object.entries(fitMetrics)) {
    const samples = samplesOf(status).filter(([, value]) => value !== undefined);
    if (samples.length === 0) continue;
    const settings = { name: `gaussip_${name}`, help, labelNames: Object.keys(samples[0][0]), registers: [registry] };
    const metric = name.endsWith("_total") ? new Counter(settings) : new Gauge(settings);
    for (const [labels, value] of samples) metric.inc(labels, value);
  }
  return registry;
}
