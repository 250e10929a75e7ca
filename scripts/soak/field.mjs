export const header = "x,z,y\n";
export const noiseSd = 0.1;

/** Lines of CSV from a smooth field under uniform noise, with x in [from, from + 1) and z in [0, 1). */
export function readingsOf(random, count, from) {
  const line = () => {
    const [x, z, noise] = [from + random(), random(), Math.sqrt(12) * noiseSd * (random() - 0.5)];
    return `${x},${z},${Math.sin(2 * x) * Math.cos(3 * z) + noise}\n`;
  };
  return Array.from({ length: count }, line).join("");
}
