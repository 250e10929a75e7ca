import { closest, distance } from "fastest-levenshtein";

/** The end of a sentence about a name that is none of the choices. */
export function offerChoices(word: string, choices: readonly string[]): string {
  const nearest = closest(word.toLowerCase(), choices);
  const isNear = nearest !== undefined && distance(word.toLowerCase(), nearest) <= Math.max(2, word.length / 3);
  return `${isNear ? `Did you mean "${nearest}"? ` : ""}The choices are ${choices.join(", ")}.`;
}
