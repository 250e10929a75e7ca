import type { Candidate, Choice } from "../../shared/choice.ts";

const plain = { options: {}, needsRows: false, rows: 2000, seconds: 0.42, bytes: 1000 };
const tried: Candidate[] = [
  { ...plain, name: "matern52", evidence: -0.4123 },
  { ...plain, name: "linear(day) + matern12(lon, lat) + periodic(day) * rbf(lon, lat, day)", evidence: -0.35 },
  { ...plain, name: "rbf, on the log", failure: "The target is not above 0 in 12 rows." },
  { ...plain, name: "vfe, matern52", rows: 9000, scores: { rmse: 0.3, nlpd: 0.21, coverage95: 0.96 } },
  {
    ...{ ...plain, name: "neighbors, matern12", needsRows: true, rows: 9000, seconds: 3.21 },
    scores: { rmse: 0.25, nlpd: -0.021, coverage95: 0.931 },
  },
];

/** A search as it stands after so many candidates, of which the fourth is the first with scores. */
export const choiceAfter = (count: number): Choice => ({
  chosen: count > 0 ? { target: "y", kernel: "matern12(lon, lat)" } : {},
  tried: tried.slice(0, count),
  ...(count > 0 && { winner: count === 3 ? 1 : count - 1 }),
  ...(count > 3 && {
    baseline: { name: "the mean", scores: { rmse: 1, nlpd: 1.42, coverage95: 0.95 } },
    validation: "Whole places were held out, since places repeat.",
  }),
  ...(count > 4 && { standalone: 3 }),
  findings: ["The inputs lon and lat are a place."],
  isFinished: false,
});

export const finishedChoice: Choice = {
  ...choiceAfter(5),
  chosen: { ...choiceAfter(5).chosen, method: "neighbors", intervalScale: 1.08 },
  isFinished: true,
};
