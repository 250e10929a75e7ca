export { default as stripVTControlCharacters } from "strip-ansi";

export const setImmediate = (): Promise<void> => new Promise((resolve) => setTimeout(resolve));
