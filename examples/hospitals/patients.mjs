// Writes synthetic patients: those of three hospitals with different intakes, and test.csv with some of every intake.
// The columns are named as in the UCI heart disease data. The values and the risk are made up, and are not medicine.
import { normal, uniform, writeCsv } from "../synthetic.mjs";

const intakes = {
  north: { patients: 120, age: 42, men: 0.9 },
  south: { patients: 80, age: 66, men: 0.3 },
  east: { patients: 40, age: 54, men: 0.6 },
};
const header = "postcode,age,sex,cp,thalach,exang,oldpeak,disease";
const chance = (probability) => Number(uniform() < probability);

function patient(intake) {
  const age = Math.round(intake.age + 5 * normal());
  const [sex, chestPain, angina] = [chance(intake.men), 1 + Math.floor(4 * uniform()), chance(0.35)];
  const pulse = Math.round(145 + 20 * normal());
  const depression = Math.abs(1.3 * normal());
  const risk = (age - 54) / 8 + sex + (chestPain - 2.5) / 2 - (pulse - 145) / 30 + angina + depression - 2;
  const postcode = 10_000 + Math.floor(90_000 * uniform());
  return [postcode, age, sex, chestPain, pulse, angina, depression.toFixed(1), chance(1 / (1 + Math.exp(-risk)))];
}

for (const [name, intake] of Object.entries(intakes)) {
  await writeCsv(`${name}.csv`, header, intake.patients, () => patient(intake));
}
const all = Object.values(intakes);
await writeCsv("test.csv", header, 900, (row) => patient(all[row % all.length]));
