/** Why the nodes' rows cannot sharpen the predictions of such a model, if they cannot. `flag` asks for that. */
export function faultInSharpening(likelihood: string, basis: string, flag: string): string | undefined {
  const fix = `Leave out ${flag}: this model predicts from its file alone.`;
  if (likelihood !== "gaussian")
    return `Rows can sharpen a prediction only under Gaussian noise, not ${likelihood}. ${fix}`;
  if (basis !== "inducing") return `Rows can sharpen only a model with inducing points, not ${basis} features. ${fix}`;
  return undefined;
}
