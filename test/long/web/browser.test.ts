import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { fit } from "../../../library/fit.ts";
import { serve } from "../../../library/http.ts";
import { dataOf, loadModel, Model } from "../../../library/model.ts";
import { serveLive } from "../../../web/serve.ts";
import { watch } from "../../../web/watch.ts";
import { anyPort, gaussip, node, shardFiles } from "../../network/processes.ts";
import { choiceAfter, finishedChoice } from "../../support/choice.ts";
import { executablePath } from "../../support/chromium.ts";
import { columnsOf, range, sample, scratch } from "../../support/data.ts";
import { awkward, mixedModel, modelOf, one, post, send, sheetOf } from "../../web/support.ts";

const file = scratch();
const phone = { width: 360, height: 740 };

describe.skipIf(!executablePath)("in Chromium", () => {
  let browser: Awaited<ReturnType<typeof chromium.launch>>;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath });
  });
  afterAll(() => browser?.close());

  /** `faults` gathers errors, breaches of the page's policy, and requests to anywhere else. */
  async function visit({ onTestFinished }, url, options = {}) {
    const page = await browser.newPage(options);
    onTestFinished(() => page.close());
    page.setDefaultTimeout(90_000);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    page.on(
      "request",
      (request) => [url, "data:"].some((start) => request.url().startsWith(start)) || faults.push(request.url()),
    );
    await page.goto(url);
    const card = (title) => page.locator("figure", { has: page.getByRole("heading", { name: title, exact: true }) });
    const fits = () => page.waitForFunction(() => document.documentElement.scrollWidth <= innerWidth);
    return { page, faults, card, fits };
  }

  /** Waits until some of the figure's pixels have a color, which axes and grids lack. */
  async function isDrawn(card) {
    await card.locator("canvas").waitFor();
    const isColored = (figure) => {
      const canvas = figure.querySelector("canvas");
      const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      let colored = 0;
      for (let at = 0; at < data.length; at += 4)
        colored += Number(data[at + 3] > 200 && Math.abs(data[at] - data[at + 2]) > 80);
      return colored > 100;
    };
    await card.page().waitForFunction(isColored, await card.elementHandle());
  }

  it("a report draws from its own file, keeps names as text, and fits a phone", async (context) => {
    const { model, data } = await mixedModel();
    const url = pathToFileURL(file("report.html", await model.report({ ...one, test: data }))).href;
    const { page, faults, card, fits } = await visit(context, url, { offline: true, timezoneId: "Asia/Tokyo" });
    for (const title of ["Prediction", "when", "Calibration", "Objective"]) await isDrawn(card(title));
    expect(await card("kind").locator(".name").allTextContents()).toContain(awkward);

    await card("when").locator(".u-over").hover();
    await card("when")
      .locator("output", { hasText: /^2024-0[23]-\d\d.*: .* to / })
      .waitFor();
    await card("Prediction").locator(".u-over").hover();
    await card("Prediction")
      .locator("output", { hasText: /, −1\d.*: \d/ })
      .waitFor();

    await page.setViewportSize(phone);
    await page.waitForFunction(() =>
      [...document.querySelectorAll("canvas")].every((each) => each.clientWidth < innerWidth),
    );
    await fits();
    expect([faults, await page.locator("img").count()]).toEqual([[], 0]);
  });

  it("a killed node shows on the coordinator's dashboard, with its stand-in", async (context) => {
    const job = ["--target", "y", "--inducing", 40, "--nodes", 3, "--out", file("stopped.gp")];
    const coordinator = gaussip(context, "coordinator", anyPort, job, "--http", 0, "--threads", 1);
    const { url } = await coordinator.event({ event: "serving" });
    const { page, faults, card, fits } = await visit(context, url);
    await page.getByText("No node has joined yet.").waitFor();

    const join = await coordinator.url();
    const [, second, third] = shardFiles(file, 3).map((data, i) => node(context, ["a", "b", "<i>c"][i], data, join));
    await coordinator.event({ event: "step", step: 2 });
    third.kill("SIGKILL");
    // Losing a second node leaves no majority, which holds the fit still while the page is read.
    await coordinator.event({ event: "cohort", message: "Live: a, b. Stood in for: <i>c." });
    second.kill("SIGKILL");

    const row = (name) => page.getByRole("row").filter({ has: page.getByRole("rowheader", { name, exact: true }) });
    await row("<i>c")
      .filter({ hasText: /dead.*stand-in.*300/ })
      .waitFor();
    await row("a")
      .filter({ hasText: /alive.*300.*s.*B/ })
      .waitFor();
    await card("Events").getByText("The last summary stands in for <i>c.").waitFor();
    await card("Topology").locator("circle.dead.stand-in", { hasText: "<i>c" }).waitFor();
    await isDrawn(card("Objective"));
    await page.setViewportSize(phone);
    await fits();

    expect((await send(`${url}/metrics`)).text).toContain('gaussip_node_up{node="<i>c"} 0\n');
    expect((await (await post(url, { a: 0, b: 30, c: -2 })).json()).predictions[0].sd).toBeGreaterThan(0);
    coordinator.kill("SIGINT");
    await page.getByRole("status").getByText("failed").waitFor();
    expect([(await coordinator.exit).status, faults]).toEqual([130, []]);
    const contributors = sheetOf(await (await loadModel(file("stopped.gp"))).report(one)).figure("Who contributed");
    expect(contributors.bars.map(({ value }) => value)).toEqual([300, 300, 300]);
  });

  it("a dashboard behind a token shows relays and elections, and keeps the outcome", async (context) => {
    const model = dataOf(await modelOf(columnsOf(sample(50, 1))));
    const password = "correct-horse-battery-staple";
    const live = await serveLive(() => model, { http: 0, httpToken: password });
    context.onTestFinished(() => live.close("finished", ""));
    const { page, faults, card } = await visit(context, live.url, { httpCredentials: { username: "", password } });
    live.note({ event: "offered", child: "hub", names: range(40).map((i) => `n${i}`) });
    live.note({ event: "leader", name: awkward, term: 2 });
    await card("Events").getByText(`${awkward} is elected, in term 2.`).waitFor();
    expect(await card("Topology").locator("circle").count()).toBe(42);
    await live.close("finished", "The fit is finished.");
    await page.getByRole("status").getByText("finished").waitFor();
    expect(faults).toEqual([]);
  });

  const named = { ...finishedChoice, chosen: { target: awkward }, findings: [awkward] };

  it("a report shows how the model was chosen, on a phone too", async (context) => {
    const model = new Model({ ...dataOf(await modelOf(columnsOf(sample(50, 1)))), auto: named });
    const url = pathToFileURL(file("chosen.html", await model.report(one))).href;
    const { page, faults, card, fits } = await visit(context, url, { offline: true });
    const winner = card("Candidates").getByRole("row").filter({ hasText: "winner" });
    expect(await winner.getByRole("cell").allTextContents()).toEqual([
      "9,000",
      "",
      "0.2500",
      "-0.02100",
      "93.1%",
      "3.2",
    ]);
    await card("What won").getByText("It beats the baseline: its RMSE is 75.0% lower.").waitFor();
    await card("What won").getByText(awkward).waitFor();
    await card("The options that give it again").getByText(`--target '${awkward}'`).waitFor();
    await page.setViewportSize(phone);
    await fits();
    const isCramped = (cells) => cells.some((cell) => cell.scrollWidth > cell.clientWidth);
    expect(await card("Candidates").locator(".number").evaluateAll(isCramped)).toBe(false);
    expect([faults, await page.locator("img").count()]).toEqual([[], 0]);
  });

  it("a dashboard shows a resumed search, and its table grows until it is cut short", async (context) => {
    const model = dataOf(await modelOf(columnsOf(sample(50, 1))));
    let [url, stop] = [];
    const { onEvent, onModel, until } = await watch({ http: 0, onEvent: (event) => (url ??= event.url) });
    const ended = until(new Promise((_, reject) => (stop = reject))).catch(() => {});
    context.onTestFinished(() => stop());
    const { page, faults, card, fits } = await visit(context, url, { viewport: phone });
    const labels = card("Candidates").getByRole("rowheader");

    onModel({ ...model, auto: choiceAfter(2) });
    await page.getByRole("status").getByText("choosing").waitFor();
    expect(await labels.count()).toBe(2);
    onEvent({ event: "choice", choice: choiceAfter(5) });
    await labels.filter({ hasText: /^5\. neighbors.*best so far$/ }).waitFor();
    await card("The best so far").getByText("It has tried 5 candidates so far.").waitFor();
    await fits();
    stop();
    await ended;
    await card("The best so far").getByText("It was cut short after 5 candidates.").waitFor();
    expect(faults).toEqual([]);
  });

  it("a served model's front page shows a request", async (context) => {
    const { url, close } = await serve(await modelOf(columnsOf(sample(50, 1))), { ...one, http: 0 });
    context.onTestFinished(close);
    const { card, faults, fits } = await visit(context, url, { viewport: phone });
    await card("POST /predict").getByText(`${url}/predict`).waitFor();
    await fits();
    expect(faults).toEqual([]);
  });
});

it("fit feeds its dashboard to the end, and then lets go of the port", async () => {
  const shards = shardFiles(file, 2);
  const seen = {};
  function onEvent({ event, url }) {
    if (event === "serving") Object.assign(seen, { url, feed: send(`${url}/events`) });
  }
  await fit({ ...one, data: shards, target: "y", inducing: 8, steps: 3, http: 0, onEvent });
  const last = JSON.parse((await seen.feed).text.split(/^data: /m).at(-1));
  expect(last).toMatchObject({
    phase: "finished",
    steps: { length: 3 },
    nodes: shards.map((name) => ({ name, rows: 300 })),
  });
  await expect(send(seen.url)).rejects.toThrow(/ECONNREFUSED/);
});
