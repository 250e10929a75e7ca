// Small data and a job for any likelihood, from what its family declares.
import { likelihoods } from "../../shared/likelihoods/families.ts";
import { columnsOf, pick, range, sample } from "./data.ts";

const { x, y: smooth } = sample(40, 1);

const labelCount = (name) => ({ two: 2, ordered: 4 })[likelihoods[name].labels] ?? 3;

export const levelsFor = (name) => likelihoods[name].domain === "label" && { levels: { y: range(labelCount(name)) } };

const targets = {
  any: (y, i) => (i % 13 === 6 ? y + 9 : y),
  count: (y) => Math.round(Math.exp(y / 2)),
  positive: (y) => Math.exp(y / 2),
  proportion: (y) => 1 / (1 + Math.exp(2 - y / 2)),
  label: (y, _i, count) => Math.max(0, Math.min(count - 1, Math.floor((y - 4) / 1.5 + count / 2))),
};

export const dataFor = (name) => ({
  x,
  y: smooth.map((y, i) => targets[likelihoods[name].domain ?? "any"](y, i, labelCount(name))),
});

export const dealt = (name, nodes) =>
  range(nodes).map((node) => columnsOf(pick(dataFor(name), (row) => row % nodes === node)));

export const jobFor = (name) => ({ likelihood: name, ...levelsFor(name), kernel: "matern32(a, b)", inducing: 4 });
