import { distance } from "fastest-levenshtein";

/** Without what differs between `block-size`, `block_size` and `blockSize`. */
export const bare = (name: string): string => name.toLowerCase().replace(/[-_\s]/g, "");

/** The choice that a mistyped word most likely meant, if any is near. */
export function nearest(word: string, choices: readonly string[]): string | undefined {
  const distances = choices.map((choice) => distance(bare(word), bare(choice)));
  const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
  return least <= Math.max(2, word.length / 3) ? choices[distances.indexOf(least)] : undefined;
}

/** The end of a sentence about a name that is none of the choices. */
export function offerChoices(word: string, choices: readonly string[]): string {
  const meant = nearest(word, choices);
  return `${meant === undefined ? "" : `Did you mean "${meant}"? `}The choices are ${choices.join(", ")}.`;
}
