// Bases that take one round: their time, their bytes, and what privacy costs.
import { fit, startCoordinator, startNode } from "../../dist/index.js";
import { seededRandom } from "../../dist/shared/numerics/random.js";
import { dataFile, dealt, readTable, rowsOf } from "../data.mjs";

const NODES = 4;
const SERIES = {
  smooth: (x) => Math.sin(6 * x),
  "with 400 ripples": (x) => Math.sin(6 * x) + 0.3 * Math.sin(2500 * x),
};
const NOISE = 0.1;

function series(rows, curve, seed) {
  const random = seededRandom(seed);
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  const x = Float64Array.from({ length: rows }, random);
  return { x, y: x.map((value) => curve(value) + NOISE * normal()) };
}

/** Over WebSocket, with the rows already in memory. */
async function fitOverNetwork(job, shards) {
  const coordinator = await startCoordinator({ ...job, nodes: shards.length, listen: "ws://127.0.0.1:0" });
  const nodes = await Promise.all(
    shards.map((data, i) => startNode({ name: `node-${i}`, data, join: coordinator.url, threads: 1 })),
  );
  const [result] = await Promise.all([coordinator, ...nodes].map(({ finished }) => finished));
  return result;
}

export async function* splines({ scaled }) {
  const rows = scaled(2_000_000 / NODES);
  for (const [name, curve] of Object.entries(SERIES)) {
    const shards = Array.from({ length: NODES }, (_, seed) => series(rows, curve, seed));
    const { model, seconds, bytesUp, steps } = await fitOverNetwork(
      { target: "y", basis: "spline", features: 10_000 },
      shards,
    );
    const { rmse } = await model.evaluate(series(20_000, curve, NODES));
    yield {
      work: `${NODES * rows} rows on one input, ${name}; 10,000 cubic splines, ${NODES} nodes`,
      seconds: { gaussip: seconds },
      figures: [
        { what: "to train", value: seconds, unit: " s", atMost: 10 },
        { what: "from each node", value: bytesUp / NODES / 1000, unit: " kB", atMost: 500 },
        { what: `${steps} steps; RMSE ${rmse.toFixed(4)} at a noise of ${NOISE}` },
      ],
    };
  }
}

export async function* bytes({ data }) {
  const table = await readTable(dataFile(data, "modis", "train"));
  const random = seededRandom(0);
  const isHeldOut = Array.from(table.temp_c, () => random() < 0.1);
  const shards = dealt(
    rowsOf(table, (i) => !isHeldOut[i]),
    NODES,
  );
  async function run(job) {
    const { model, ...report } = await fit({ ...job, target: "temp_c", data: shards });
    const { nlpd } = await model.evaluate(rowsOf(table, (i) => isHeldOut[i]));
    return { nlpd, seconds: report.seconds, bytes: report.bytesUp + report.bytesDown, bytesUp: report.bytesUp };
  }
  const [once, vfe] = [await run({ basis: "spline" }), await run({})];
  yield {
    work: `modis, a tenth of the training rows held out at random, ${NODES} nodes, all defaults`,
    seconds: { splines: once.seconds, VFE: vfe.seconds },
    figures: [
      { what: "NLPD with splines, against VFE's", value: once.nlpd, unit: "", atMost: vfe.nlpd },
      {
        what: `fewer bytes from the nodes than VFE's ${(vfe.bytesUp / 1e6).toFixed(1)} MB`,
        value: vfe.bytesUp / once.bytesUp,
        atLeast: 100,
      },
      { what: "fewer bytes both ways", value: vfe.bytes / once.bytes, atLeast: 100 },
    ],
  };
}

const RELEASES = 20;
const PRIVATE_JOB = {
  target: "PE",
  basis: "quadrature",
  bounds: "AT=0:40,V=25:85,AP=990:1035,RH=25:101,PE=420:500",
  epsilon: 1,
  delta: 1e-6,
  secure: true,
};

export async function* privacy({ data }) {
  const shards = dealt(await readTable(dataFile(data, "power-plant", "train")), NODES);
  const test = await readTable(dataFile(data, "power-plant", "test"));
  for (const mean of ["constant", "linear"]) {
    const runs = [];
    for (let seed = 0; seed < RELEASES; seed++) {
      const { model, seconds } = await fit({ ...PRIVATE_JOB, mean, seed, data: shards, threads: 1 });
      runs.push({ seconds, ...(await model.evaluate(test, { threads: 1 })) });
    }
    const sorted = (key) => runs.map((run) => run[key]).sort((a, b) => a - b);
    const median = (key) => (sorted(key)[RELEASES / 2 - 1] + sorted(key)[RELEASES / 2]) / 2;
    const [worstError, worstCoverage] = [sorted("rmse").at(-1), 100 * sorted("coverage95")[0]];
    yield {
      work: `power-plant, ${NODES} secure sites, ε = 1, δ = 1e-6, 64 quadrature features, ${mean} mean, ${RELEASES} releases`,
      seconds: { gaussip: median("seconds") },
      figures: [
        { what: "median RMSE", value: median("rmse"), unit: "", atMost: 4.9 },
        { what: "median coverage of the 95% intervals", value: 100 * median("coverage95"), unit: "%", atLeast: 90 },
        { what: `worst RMSE ${worstError.toFixed(2)}, worst coverage ${worstCoverage.toFixed(1)}%` },
      ],
    };
  }
}
