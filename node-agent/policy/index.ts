export { Audit } from "./audit.ts";
export { checkCohort, secureRules } from "./cohort.ts";
export { GuardedHost } from "./host.ts";
export { parseSitePolicy, ruleNames, type SitePolicy, spelling } from "./rules.ts";
