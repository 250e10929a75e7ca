import { expect } from "vitest";

// All that was released, by name. Add to these lists freely. Take nothing out: docs/library.md promises that it stays.

export const names = (text) => text.split(/\s+/).filter(Boolean);

export function expectKept(what, promised, actual) {
  const lost = names(promised).filter((name) => !actual.includes(name));
  const why = "Users' programs rely on these names. Put them back, beside the new ones if this is a rename";
  expect(lost, `Gone from ${what}. ${why}`).toEqual([]);
}

/** For a list that is whole, so that nothing becomes public by accident. */
export function expectListed(what, promised, actual) {
  expectKept(what, promised, actual);
  const added = actual.filter((name) => !names(promised).includes(name));
  expect(added, `New in ${what}. If these are to stay for good, add them to promised.ts`).toEqual([]);
}

export const values = `GaussipError fit invite listMembers loadModel merge readAudit revokeMember serve startCoordinator startNode
  startRelay startStream summarize update withdrawMember`;

export const types = `AuditOptions AuditReport Choice Disclosure DisclosureOptions
  Columns CoordinatorOptions Description ErrorCode EvaluateOptions FitOptions FitResult GaussipEvent
  InviteOptions JobOptions JointOptions JointPosterior LoadOptions Member Members MembersOptions MergeOptions Model
  NodeOptions PredictOptions Predictions RelayOptions ReportOptions Rows RunOptions Running RunningCoordinator
  RunningStream Scores ServeOptions Server SitePolicyOptions StreamOptions StreamResult SummarizeOptions Summary
  UpdateOptions Validation Withdrawal`;

export const methods = {
  Model: "disclosure evaluate grid inspect joint predict predictCsv report save",
  Summary: "save",
};

export const errorCodes = "input refused network protocol numerical system";

const job = `target inputs kernel mean geo levels transform likelihood noise noiseColumn noisePerNode exposure method
  inducing maxMessage blockSize neighbors jitter basis features bounds margin steps fix batchSize warmStart seed holdout folds
  holdoutBy secure epsilon delta colluders auto standalone timeBudget maxBytes intervalScale`;
const reading = "missing set recode dateOrder decimal delimiter encoding headerLine columnNames sheet";
const files = `${reading} memory cacheDir`;
const http = "http httpTokenFile maxBody maxRows";
const nats = "job natsCreds natsCa natsCert natsKey";
const dialing = "join state ca insecure network patience";
const network = `${dialing} listen advertise tlsCert tlsKey startTimeout lifetime`;
const quorum = "nodes minNodes onLoss replicas roundTimeout";
const streams = "model halfLife time publishEvery minBatch refresh";
const sharpening = `${files} data splitBy neighbors ${dialing} invite ${nats}`;
const coordinator = `${job} ${http} ${network} ${nats} ${quorum} shards serve out dateOrder decimal encoding`;
const node = `${job} ${files} ${network} invite ${nats} ${quorum} name data pool root policy audit out`;
const run = "threads signal onEvent";

export const options = {
  fit: `${run} ${job} ${files} ${http} httpToken data splitBy state out`,
  startCoordinator: `${run} ${coordinator} httpToken`,
  startNode: `${run} ${node}`,
  startRelay: `${run} ${network} invite name`,
  startStream: `${run} ${job} ${reading} ${http} httpToken ${network} invite ${nats} ${streams} follow name policy audit out`,
  summarize: `${run} ${job} ${files} data model policy audit state out`,
  merge: `${run} out`,
  update: `${run} ${files} data steps out`,
  loadModel: `${run} ${nats}`,
  predict: `${run} ${sharpening} samples seed`,
  predictCsv: `${run} ${sharpening} samples seed`,
  evaluate: `${run} ${sharpening}`,
  joint: `${run} ${reading} latent`,
  report: `${run} ${sharpening} test`,
  disclosure: `${run} ${files} data test splitBy`,
  grid: run,
  serve: `${run} ${sharpening} ${http} httpToken`,
  invite: "state url role expires",
  listMembers: "state",
  revokeMember: "state",
  withdrawMember: "state",
  readAudit: "state policy head signal",
};

/** In camel case, as the options. */
export const flags = {
  demo: "threads json log out report",
  fit: `threads json log config ${job} ${files} ${http} splitBy state out`,
  coordinator: `threads json log config ${coordinator} stream ${streams}`,
  node: `threads json log config ${node} follow ${streams} ${http}`,
  relay: `log ${network} invite name`,
  summarize: `threads json log config ${job} ${files} model policy audit state out`,
  merge: "threads json log out",
  // It has those of a search only to say why it refuses them.
  update: `threads json log ${files} steps out auto standalone timeBudget maxBytes`,
  predict: `threads log ${sharpening} grid samples seed out`,
  evaluate: `threads json log ${sharpening}`,
  inspect: `json log ${nats} disclosure ${files} data test splitBy`,
  report: `threads json log ${sharpening} test out`,
  serve: `threads log ${sharpening} ${http}`,
  invite: "json log state url role expires",
  "members list": "json log state",
  "members revoke": "json log state",
  "members withdraw": "json log state",
  doctor: `json log config threads nodes onLoss ${job} ${files} ${nats} data policy join invite name state ca`,
  "build-addon": "",
  audit: "json log state policy head",
};

export const configKeys = `${job} threads recode`;

export const policyRules = `columns minRows minCellRows minCohort requireSecure allowDrop queries kernels methods
  minLengthscale maxLengthscale minScale maxScale maxInducing maxRounds maxEpsilon maxDelta replicate roster
  shareNoise`;

export const choices = {
  mean: "zero constant linear",
  method: "vfe dtc sor fitc pitc pic neighbors bcm rbcm gpoe bcme",
  basis: "inducing spline fourier lattice quadrature",
  likelihood: "gaussian student-t heteroscedastic bernoulli ordinal categorical poisson negative-binomial gamma beta",
  fix: "kernel noise inducing",
  transform: "log",
  warmStart: "local",
  onLoss: "stand-in drop wait fail",
  network: "lan wan sensor",
  role: "node electable relay",
  dateOrder: "dmy mdy ymd",
  decimal: "point comma",
};

export const kernels = "rbf matern12 matern32 matern52 rq periodic linear constant";

export const variables = "GAUSSIP_BACKEND GAUSSIP_HTTP_TOKEN GAUSSIP_INVITE";

export const fitted = "objective rows nodes lost steps evaluations rounds converged seconds bytesUp bytesDown backend";
const described = `job target inputs method kernel kernelTerms likelihood mean inducing others objective rows steps
  converged cohort`;

export const json = {
  fit: `${fitted} out holdout validation`,
  "fit --auto": "auto",
  "a choice": "chosen tried winner baseline validation findings isFinished",
  "a candidate": "name options needsRows scores seconds bytes",
  coordinator: `${fitted} out`,
  node: `${fitted} out name`,
  stream: "name absorbed bad incomplete outside readings nodes out",
  summarize: "out bytes",
  merge: `${fitted} out`,
  update: `${fitted} out`,
  evaluate: "rows rmse mae nlpd crps coverage95 absent",
  "evaluate of labels": "rows accuracy auc nlpd",
  "evaluate of several targets": "targets",
  inspect: `${described} noise posterior holdout validation sha256`,
  "inspect --disclosure": "sha256 risks findings proximity",
  audit: "jobs earlierJobs upkeepMessages budget chain",
  "an audited job": "id kind from until lines askedBy target columns sent bytes spent refusals errors outcome",
  "inspect of one round": `${described} features featurePosterior`,
  "inspect of a chosen model": "auto standalone",
  "inspect of labels": "labels",
  "inspect of experts": "experts",
  report: "out",
  invite: "name token",
  "members list": "federation members",
  "an invited member": "name role status expires",
  "an enrolled member": "name role status fingerprint enrolled",
  "members revoke": "name status",
  "members withdraw": "name remaining notices",
  doctor: "healthy findings",
  "a finding": "check status message",
};

/** The commands' own tests check these, since they need whole processes. */
export const ofProcesses = {
  demo: `${fitted} out report scores neighborScores regions auto`,
  error: "event code message",
};

export const columns = {
  numbers: "mean sd sd_latent lower95 upper95 sample_1",
  labels: "probability label",
};

export const events = {
  start: "target inputs rows nodes inducing maxSteps",
  step: "step objective rows evaluations seconds",
  choice: "choice",
  notice: "message",
  waiting: "message",
  listening: "url",
  serving: "url",
  answering: "url",
  member: "name role status",
  leader: "name term",
  cohort: "live standIns dropped",
  attached: "parent",
  absorbed: "absorbed bad incomplete outside",
  model: "readings rows nodes objective",
};

/** With the keys of each answer. */
export const routes = {
  "POST /predict": "predictions notices",
  "GET /openapi.json": "openapi paths components",
  "GET /healthz": "status model",
};

export const metrics = `gaussip_phase gaussip_step gaussip_objective gaussip_rows gaussip_term gaussip_nodes
  gaussip_stand_ins gaussip_evaluations_total gaussip_rounds_total gaussip_node_up gaussip_node_rows
  gaussip_node_reply_seconds gaussip_node_sent_bytes_total gaussip_predict_seconds`;
