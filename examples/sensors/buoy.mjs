// Writes buoy.csv: synthetic water temperatures, every ten minutes for the first four weeks of June 2024.
// They follow the day, and rise from about 12 °C to about 16 °C in the third week.
import { normal, writeCsv } from "../synthetic.mjs";

const perDay = 144;
await writeCsv("buoy.csv", "time,temp", 28 * perDay, (row) => {
  const day = row / perDay;
  const temp = 14 + 2 * Math.tanh(day - 17) + Math.sin(2 * Math.PI * day) + 0.1 * normal();
  return [new Date(Date.UTC(2024, 5, 1, 0, 10 * row)).toISOString(), temp.toFixed(2)];
});
