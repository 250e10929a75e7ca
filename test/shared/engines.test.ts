// What every engine owes to the rest of the product. It takes its cases from the list, so a new one needs no test here.

import { describe, expect, it } from "vitest";
import { Matrix } from "../../compute/index.ts";
import { describe as inspect } from "../../predict/inspect.ts";
import { jointOutputs } from "../../predict/joint.ts";
import { decode, encode } from "../../protocol/codec.ts";
import { engineFor, engineOf, parameterSpaceOf, refusalOf } from "../../shared/engines/index.ts";
import * as list from "../../shared/engines/list.ts";
import { Forecast } from "../../shared/forecast.ts";
import { decodeModel, encodeModel } from "../../shared/formats/model.ts";
import { faultInLocalPrediction, faultInStream, parseJob } from "../../shared/job/check.ts";
import { answerAsStandIn, faultInReply, isKept, kindOf, querySchema } from "../../shared/queries/index.ts";
import { LocalSecureFederation } from "../../training/in-process.ts";
import { expectClose, normals, range } from "../support/data.ts";
import {
  answerInline,
  gradientBothWays,
  inlineFederation,
  inlineHost,
  problemOf,
  trainInline,
} from "../support/inline.ts";

const normal = normals(5);
const truth = (x) => 3 + 2 * Math.sin(x);
const shards = range(3).map((shard) => {
  const x = range(30).map((i) => 3 * shard + i / 10);
  return { x, y: x.map((at) => truth(at) + 0.2 * normal()) };
});
const places = range(12).map((i) => 0.4 + 0.73 * i);

/** The engines that have no method and no basis of their own are reached by other options. */
const others = { variational: [{ likelihood: "student-t" }, { batchSize: 45 }] };

const cases = Object.entries(list).flatMap(([name, { methods, bases = [] }]) => {
  const choices = [
    ...methods.map((method) => ({ method })),
    ...bases.map((basis) => ({ basis })),
    ...(others[name] ?? []),
  ];
  return choices.map((choice) => [name, Object.entries(choice)[0].join(" "), choice]);
});

it("every engine has a case", () => {
  expect([...new Set(cases.map(([name]) => name))]).toEqual(Object.keys(list));
});

function optionsFor(choice) {
  const { basis, inducing } = parseJob({ target: "y", ...choice });
  return {
    steps: 2,
    blockSize: 15,
    ...(basis === "inducing" ? { inducing: inducing && 8 } : { features: 24 }),
    ...choice,
  };
}

describe.each(cases)("the engine %s with %s", (name, _title, choice) => {
  const options = optionsFor(choice);
  const job = parseJob({ target: "y", ...options });
  const rounds = [];
  const nodes = inlineFederation(shards);
  let training = null;

  /** Every query crosses the wire, as it would on a network. */
  async function trained() {
    async function sum(asked) {
      const query = decode(querySchema, encode(asked));
      const answer = await nodes.sum(query);
      rounds.push({ query, total: answer.total.slice() });
      return answer;
    }
    training ??= trainInline({ shards: () => nodes.shards(), sum }, options);
    const { model } = await training;
    const x = Matrix.column(Float64Array.from(places, (at) => at - model.spec.frame.inputs[0].center[0]));
    return {
      ...model,
      model,
      x,
      engine: engineOf(model.spec),
      forecast: Forecast.ofEachTarget(model.spec, model.summary)[0],
    };
  }

  it("runs the job, and stores a model that opens again", async () => {
    const { model } = await trained();
    expect(engineFor(job)).toBe({ ...list }[name]);
    expect(model.training.rows).toBe(90);
    expect(inspect(decodeModel(encodeModel(model)))).toEqual(inspect(model));
  });

  it("asks what passes its own check, however many threads answer", async () => {
    await trained();
    const last = new Map(rounds.map((round) => [round.query.kind, round]));
    for (const { query, total } of last.values()) {
      expect(faultInReply(query, total)).toBeUndefined();
      expectClose((await inlineFederation(shards, { parts: 3 }).sum(query)).total, total, 1e-9);
      const misshapen = querySchema.safeParse({ ...query, unknown: 1 });
      expect(misshapen.success).toBe(false);
      expect(kindOf(query).reveals).toBe("sums");
    }
  });

  it("learns the same under secure sums", async () => {
    const { training: plain } = await trained();
    const { model } = await trainInline(new LocalSecureFederation(inlineHost(shards), 1), { ...options, secure: true });
    expectClose(model.training.objective, plain.objective, 1e-6);
  });

  it("predicts far better than the mean, with the nodes' rows where it needs them", async () => {
    const { spec, engine, forecast, x } = await trained();
    const local = engine.local?.(spec);
    const [{ mean, variance }] = forecast.latents(
      x,
      local?.needsRows ? (await nodes.sum(local.query(x))).total : undefined,
    );
    const error = Math.hypot(...mean.map((value, i) => value - truth(places[i])));
    expect(error).toBeLessThan(0.5 * Math.hypot(...places.map((at) => truth(at) - spec.frame.targets[0].center)));
    expect(Math.min(...variance)).toBeGreaterThan(0);
  });

  it("has a joint posterior with the variances of its predictions, at no rows too", async () => {
    const { forecast, x } = await trained();
    const { covariance } = jointOutputs([forecast], 0, x);
    expectClose(
      Matrix.of(covariance, x.rows, x.rows)
        .diagonal()
        .map((value) => Math.max(0, value)),
      forecast.latents(x)[0].variance,
      1e-7,
    );
    expect(jointOutputs([forecast], 0, Matrix.zeros(0, 1)).covariance).toHaveLength(0);
  });

  it("keeps its values through its parameters, and within their prior", async () => {
    const { spec } = await trained();
    const space = parameterSpaceOf(spec);
    const position = space.of(spec);
    expect(space.at(spec, position)).toEqual(spec);
    expectClose(
      space.of(
        space.at(
          spec,
          position.map((value) => value + 0.1),
        ),
      ),
      position.map((value) => value + 0.1),
      1e-12,
    );
    const { lower, upper } = space.bounds({ start: spec, typical: spec.kernel }, []);
    expect(position.filter((value, i) => value < lower[i] || value > upper[i])).toHaveLength(0);
  });

  it("has the gradient of its objective, if it descends", async () => {
    const problem = await problemOf(job, nodes);
    if (!problem) return expect((await trained()).training.curve).toEqual([]);
    if (problem.fix) return expect((await trained()).spec).toEqual(problem.plan.start);
    const { evaluator, plan } = problem;
    const near = await evaluator.evaluate(plan.start, { precise: true });
    const { analytic, numeric } = await gradientBothWays(evaluator, plan.start, { precise: true, near });
    expectClose(analytic, numeric, 1e-4);
  });

  it("adds rows in one pass as it trained on them, or else says that it cannot", async () => {
    const { spec, summary, training: result, engine } = await trained();
    if (!engine.singlePass) return expect(faultInStream(job)).toMatch(/\b(use|give)\b/i);
    expect(refusalOf(job, "summary")).toBeUndefined();
    const query = engine.singlePass.query(spec);
    expectClose((await nodes.sum(query)).total, summary, 1e-9);
    expectClose(engine.singlePass.objective(spec, summary), result.objective, 1e-9);
    if (!isKept(query)) return;
    // At the same values, a stand-in knows all that its node did of the mean.
    const reply = answerInline(shards[0], query, { shard: "0" });
    expectClose(answerAsStandIn({ query, reply }, query).subarray(-4, -3), reply.subarray(-4, -3), 1e-9);
  });

  it("uses the nodes' rows, or else says that it cannot", async () => {
    const { spec, engine, forecast, x } = await trained();
    const refusal = faultInLocalPrediction(job, "--data");
    if (refusal) return expect(refusal).toMatch(/Leave out --data/);
    const query = decode(querySchema, encode(engine.local(spec).query(x)));
    expect(kindOf(query).reveals).toBe("rows");
    const [{ mean }] = forecast.latents(x, (await nodes.sum(query)).total);
    expectClose(mean, places.map(truth), 0.1);
  });
});

it("no engine answers the variational passes under a residual that they leave out", async () => {
  const { plan } = await problemOf(
    parseJob({ target: "y", likelihood: "student-t", inducing: 4 }),
    inlineFederation(shards),
  );
  const query = { kind: "summary", spec: plan.start, fraction: 1, whitenTiles: true };
  expect(querySchema.safeParse(query).success).toBe(true);
  expect(querySchema.safeParse({ ...query, spec: { ...plan.start, method: "fitc" } }).success).toBe(false);
});

it("a kept summary of another engine's method stands in, and breaks nothing", async () => {
  const queryOf = async (options) => {
    const { plan } = await problemOf(parseJob({ target: "y", ...options }), inlineFederation(shards));
    return { kind: "summary", spec: plan.start, fraction: 1, whitenTiles: true };
  };
  const [kept, asked] = [await queryOf({ method: "bcm" }), await queryOf({ inducing: 4 })];
  expect(answerAsStandIn({ query: kept, reply: answerInline(shards[0], kept) }, asked).at(-1)).toBe(30);
});
