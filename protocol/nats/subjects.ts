import { nameOf } from "../member.ts";

/** A name as one token of a subject: each byte outside [A-Za-z0-9_-] becomes = and two hex digits. */
export const tokenOf = (name: string): string =>
  name.replace(/[^\w-]+/gu, (run) => Buffer.from(run).toString("hex").replace(/../g, "=$&"));

const nameIn = (token: string): string =>
  token.replace(/(=[0-9a-f]{2})+/g, (run) => Buffer.from(run.replaceAll("=", ""), "hex").toString());

const tokensOf = (id: string): string => `${tokenOf(nameOf(id))}.${id.slice(id.lastIndexOf("/") + 1)}`;

/**
 * The subjects of one job. Each ends in its sender's name and run, so that a server's permissions can keep a member
 * from speaking as another. Leaving the sender out gives the pattern to subscribe to.
 */
export function subjectsOf(job: string) {
  const root = `gaussip.${job}`;
  const ending = (from?: string) => (from === undefined ? "*.*" : tokensOf(from));
  return {
    /** To whoever listens. */
    hello: (from?: string) => `${root}.hello.${ending(from)}`,
    to: (peer: string, from?: string) => `${root}.to.${tokensOf(peer)}.${ending(from)}`,
    all: (from?: string) => `${root}.all.${ending(from)}`,
    /** The prefix of JetStream's answers to this member. */
    inbox: (name: string) => `${root}.inbox.${tokenOf(name)}`,
  };
}

export function senderOf(subject: string): string {
  const [name, run] = subject.split(".").slice(-2);
  return `${nameIn(name)}/${run}`;
}
