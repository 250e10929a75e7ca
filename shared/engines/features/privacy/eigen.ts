import { innerProduct, Matrix } from "../../../../compute/index.ts";

/** Of a small symmetric matrix, by cyclic Jacobi rotations. The eigenvectors are the rows of `vectors`. */
export function symmetricEigen(matrix: Matrix): { values: Float64Array; vectors: Matrix } {
  const size = matrix.rows;
  const [a, vectors] = [matrix.clone(), Matrix.identity(size)];
  const negligible = (1e-13 * Math.sqrt(innerProduct(a, a))) / size;
  for (let hasTurned = true; hasTurned; ) {
    hasTurned = false;
    for (let p = 0; p < size; p++) {
      for (let q = p + 1; q < size; q++) {
        if (!(Math.abs(a.get(p, q)) > negligible)) continue;
        hasTurned = true;
        const angle = 0.5 * Math.atan((2 * a.get(p, q)) / (a.get(p, p) - a.get(q, q)));
        for (const rows of [a, a.t, vectors]) rotate(rows, p, q, angle);
      }
    }
  }
  return { values: a.diagonal(), vectors };
}

function rotate({ data, cols, rowStride, colStride }: Matrix, p: number, q: number, angle: number): void {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (let j = 0, i = p * rowStride, k = q * rowStride; j < cols; j++, i += colStride, k += colStride) {
    const first = data[i];
    data[i] = cos * first + sin * data[k];
    data[k] = cos * data[k] - sin * first;
  }
}
