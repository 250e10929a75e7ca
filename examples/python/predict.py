"""Predicts from the output of `gaussip inspect MODEL --json`, with NumPy alone."""

import numpy as np

PROFILES = {
    "rbf": lambda r, _: np.exp(-(r**2) / 2),
    "matern12": lambda r, _: np.exp(-r),
    "matern32": lambda r, _: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r, _: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "rq": lambda r, values: (1 + r**2 / (2 * values["alpha"])) ** -values["alpha"],
}


def predict(model, rows):
    """The mean and sd, noise included, at `rows`: a dict of columns, or a DataFrame."""
    model = model.get("standalone", model)  # Where --auto chose a model that needs the rows.
    if model["likelihood"]["kind"] != "gaussian" or model["others"] or {"transform", "noiseColumn"} & set(model["job"]):
        raise ValueError("This covers one target, untransformed, under learned Gaussian noise. Use gaussip predict.")
    if not model["inducing"]:
        raise ValueError("This covers models with inducing points. Use gaussip predict.")
    inputs, posterior, z = model["inputs"], model["posterior"], np.array(model["inducing"])
    x = np.column_stack([coordinates(each, rows) for each in inputs])
    a = kernel(model["kernelTerms"], inputs, x[:, None], z[None]) @ np.transpose(posterior["whitener"])
    h = np.column_stack([np.ones(len(x)), x - np.concatenate([each["center"] for each in inputs])])
    both = np.column_stack([a, h[:, : len(model["mean"]["coefficients"])]])
    missed = kernel(model["kernelTerms"], inputs, x, x) - np.sum(a**2, axis=1)
    latent = np.sum(both @ posterior["covariance"] * both, axis=1) + posterior["residualWeight"] * missed
    return both @ (posterior["weights"] + model["mean"]["coefficients"]), np.sqrt(latent + model["noise"])


def coordinates(column, rows):
    if column["kind"] == "sphere":
        lon, lat = (np.radians(np.asarray(rows[name], float)) for name in column["columns"])
        return 6371.0088 * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    cells = rows[column["name"]]
    if column["kind"] == "category":
        return np.asarray(cells, str)[:, None] == np.array(column["levels"])
    if column["kind"] == "time":
        return (np.asarray(cells, "datetime64[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return np.asarray(cells, float)


def kernel(term, inputs, a, b):
    """k(a, b), with the coordinates along the last axis."""
    if "operator" in term:
        parts = [kernel(operand, inputs, a, b) for operand in term["operands"]]
        return np.sum(parts, axis=0) if term["operator"] == "+" else np.prod(parts, axis=0)
    # For each coordinate: its input, and its center.
    axes = [(each, center) for each in inputs for center in each["center"]]
    used = [d for d, (each, _) in enumerate(axes) if each["name"] in term["inputs"]]
    places = [term["inputs"].index(axes[d][0]["name"]) for d in used]
    values = {name: np.take(value, places) if len(value) > 1 else value[0] for name, value in term["values"].items()}
    a, b = a[..., used], b[..., used]
    if term["family"] == "linear":
        origin = np.where([len(axes[d][0]["center"]) > 1 for d in used], [axes[d][1] for d in used], values["origin"])
        return np.sum(values["variance"] * (a - origin) * (b - origin), axis=-1)
    if term["family"] == "constant":
        return np.full((a - b).shape[:-1], values["variance"])
    if term["family"] == "periodic":
        r = np.linalg.norm(np.sin(np.pi * (a - b) / values["period"]) / values["lengthscale"], axis=-1)
        return values["variance"] * PROFILES["rbf"](r, values)
    r = np.linalg.norm((a - b) / values["lengthscale"], axis=-1)
    return values["variance"] * PROFILES[term["family"]](r, values)
