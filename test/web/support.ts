import { request } from "node:http";
import { fit } from "../../library/fit.ts";
import { Model } from "../../library/model.ts";
import { normals, range } from "../support/data.ts";
import { inlineFederation, trainInline } from "../support/inline.ts";

export const one = { threads: 1 };

/** A small model of columns of numbers, each set of which is a node. */
export const modelOf = async (shards, job = {}) =>
  new Model((await trainInline(inlineFederation([shards].flat()), { inducing: 12, steps: 5, ...job })).model);

/** Labels are gathered from a real store of rows. */
export const classifierOf = async (data, job) => (await fit({ ...one, data, target: "y", inducing: 6, ...job })).model;

/** Markup, a quote, a backslash and a formula: it must stay text wherever it goes. */
export const awkward = '=</script><img src=x>"\\';

/** A model of a time, a category and a place that straddles the date line. */
export async function mixedModel() {
  const normal = normals(1);
  const rows = range(120);
  const data = {
    when: rows.map((i) => new Date(Date.UTC(2024, 0, 1 + i))),
    kind: rows.map((i) => ["ash", "ash", "elm", awkward][i % 4]),
    lon: rows.map((i) => ((350 + ((7 * i) % 21)) % 360) - 180),
    lat: rows.map((i) => -20 + ((5 * i) % 11)),
    y: rows.map((i) => i / 60 + (i % 4 === 2 ? 5 : 0) + 0.1 * normal()),
  };
  return { data, model: (await fit({ ...one, data, target: "y", geo: ["lon", "lat"], inducing: 24, steps: 8 })).model };
}

/** What a report or a front page was given to draw. */
export function sheetOf(page) {
  const sheet = JSON.parse(/<script type="application\/json" id="data">(.*?)<\/script>/s.exec(page)[1]);
  const figures = sheet.sections.flatMap((section) => section.figures);
  return { ...sheet, figures, figure: (title) => figures.find((figure) => figure.title === title) };
}

/** Unlike fetch, this sends any Host header, and a body in pieces of no stated length. */
export const send = (url, { pieces = [], ...options } = {}) =>
  new Promise((resolve, reject) => {
    const outgoing = request(url, { agent: false, ...options }, async (response) => {
      resolve({ status: response.statusCode, text: Buffer.concat(await response.toArray()).toString() });
    });
    for (const piece of pieces) outgoing.write(piece);
    outgoing.on("error", reject).end();
  });

export const post = (url, body, headers = {}) =>
  fetch(`${url}/predict`, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: typeof body === "string" ? body : JSON.stringify(body),
  });
