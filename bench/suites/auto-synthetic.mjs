// `auto` against the plain default, which is the peer here, on problems that nobody tuned either for.
import { createHash } from "node:crypto";
import { fit } from "../../dist/index.js";
import { median } from "../../dist/shared/numerics/vectors.js";
import { formatNumber, formatPercent, plural } from "../../dist/shared/text.js";
import { dealt } from "../data.mjs";
import { drawProblem, PROBLEMS } from "../shapes.mjs";

const MOST_RATIO = 1.03;

async function measure({ train, test }, options, threads) {
  const data = dealt(train, 4);
  const { model, seconds, auto } = await fit({ ...options, data, target: "y", threads });
  const winner = auto?.tried[auto.winner];
  const { rmse, coverage95 } = await model.evaluate(test, { threads, ...(winner?.needsRows && { data }) });
  return { seconds, rmse, coverage95, winner: winner?.name };
}

const inWords = (name, { failure, rmse, coverage95, winner }) => ({
  what: failure
    ? `${name} failed: ${failure}`
    : `${name}: RMSE ${formatNumber(rmse)}, ${formatPercent(coverage95)} covered${winner ? `, by ${winner}` : ""}`,
});

function selected(only) {
  const isNamed = (word) => (problem) => [problem.name, problem.shape].includes(word);
  const unknown = only?.find((word) => !PROBLEMS.some(isNamed(word)));
  if (unknown) throw new Error(`There is no ${unknown}. There are ${PROBLEMS.map(({ name }) => name).join(", ")}.`);
  return PROBLEMS.filter((problem) => only?.some((word) => isNamed(word)(problem)) ?? true);
}

export async function* autoSynthetic({ only, side, seed = 0, threads, earlier }) {
  const [compared, failed] = [[], []];
  for (const problem of selected(only)) {
    const { name } = problem;
    const rows = drawProblem(problem, seed);
    const digest = createHash("sha256").update(JSON.stringify(rows)).digest("hex");
    const kept = earlier(name)?.digest === digest ? earlier(name) : {};
    const run = (options) => measure(rows, options, threads).catch(({ message }) => ({ failure: message }));
    const plain = (side === "gaussip" && kept.plain) || (await run({}));
    const auto = side === "peers" ? kept.auto : await run({ auto: true });

    const ratio = auto?.rmse / plain.rmse;
    if (ratio >= 0) compared.push({ name, ratio, ...auto });
    else if (auto) failed.push(name);
    yield {
      key: name,
      work: `${name}, seed ${seed}`,
      seconds: { auto: auto?.seconds, default: plain.seconds },
      figures: [
        ...(ratio >= 0 ? [{ what: "the default's RMSE", value: ratio, atMost: MOST_RATIO }] : []),
        ...(auto ? [inWords("auto", auto)] : []),
        inWords("default", plain),
      ],
      results: { digest, plain, auto },
    };
  }
  if (compared.length + failed.length > 0) yield summary(compared, failed, seed);
}

function summary(compared, failed, seed) {
  const worstFirst = compared.toSorted((a, b) => b.ratio - a.ratio);
  const over = worstFirst.filter(({ ratio }) => ratio > MOST_RATIO);
  const listed = over.map(({ name, ratio }) => `${name} (${ratio.toFixed(3)})`).join(", ");
  const coverages = compared.map(({ coverage95 }) => coverage95);
  const [least, most] = [Math.min(...coverages), Math.max(...coverages)].map(formatPercent);
  const ratios = ([worst]) => [
    { what: `the default's RMSE at worst, on ${worst.name}`, value: worst.ratio, atMost: MOST_RATIO },
    { what: `the median ratio is ${median(compared.map(({ ratio }) => ratio)).toFixed(3)}` },
    { what: `over the target: ${listed || "none"}` },
    { what: `auto's 95% intervals cover ${least} to ${most}` },
  ];
  return {
    key: "summary",
    work: `${plural(compared.length + failed.length, "problem")}, seed ${seed}`,
    seconds: {},
    figures: [
      ...(compared.length > 0 ? ratios(worstFirst) : []),
      ...(failed.length > 0 ? [{ what: `a fit failed on ${failed.join(", ")}` }] : []),
    ],
  };
}
