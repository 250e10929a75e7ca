// Writes ROWS synthetic rows, in parts/a and parts/b, and test.csv. The noise has an sd of 0.1, which is the best RMSE.
import { normal, uniform, writeCsv } from "../synthetic.mjs";

const rows = Number(process.argv[2]);
if (!(Number.isSafeInteger(rows) && rows >= 1000)) {
  console.error("Give the number of rows, from 1000 up, such as 200000 or 1e8.");
  process.exit(2);
}

function row() {
  const [a, b, c, d] = [uniform(), uniform(), uniform(), uniform()];
  const y = Math.sin(Math.PI * a * b) + 2 * (c - 0.5) ** 2 + 0.5 * Math.cos(5 * d) + 0.1 * normal();
  return [a, b, c, d, y].map((value) => Math.round(1e4 * value) / 1e4);
}

const parts = Math.max(4, Math.ceil(rows / 5e6));
const rowsBefore = (part) => Math.floor((rows * part) / parts);
for (let part = 0; part < parts; part++) {
  await writeCsv(`parts/${"ab"[part % 2]}/${part}.csv`, "a,b,c,d,y", rowsBefore(part + 1) - rowsBefore(part), row);
}
await writeCsv("test.csv", "a,b,c,d,y", 2000, row);
