// Module hooks. Starting a thread costs several times as much as one of these tiny fits, so they share theirs.
const replacements = Object.entries({
  "/dist/compute/thread-pool.js": new URL("thread-pool.mjs", import.meta.url).href,
  "/dist/training/train.js": new URL("train.mjs", import.meta.url).href,
});

export async function resolve(specifier, context, next) {
  const resolved = await next(specifier, context);
  const [, url] = replacements.find(([ending]) => resolved.url.endsWith(ending)) ?? [];
  return url === undefined || url === context.parentURL ? resolved : { url, shortCircuit: true };
}
