import { existsSync } from "node:fs";
import { chromium } from "playwright-core";

const places = [process.env.CHROMIUM, "/usr/bin/chromium", "/usr/bin/chromium-browser", chromium.executablePath()];
export const executablePath = places.find((path) => path && existsSync(path));
const install = "apt-get install chromium, or npx playwright-core install chromium, or set CHROMIUM to its path";
if (!executablePath && process.env.CI === "true") throw new Error(`CI needs Chromium: ${install}.`);
if (!executablePath) process.stderr.write(`Skipping the browser tests. To run them: ${install}.\n`);
