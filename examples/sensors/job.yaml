target: anomaly
bounds: { lon: [-125, -66], lat: [24, 50], anomaly: [-3, 4] }
kernel: matern32
basis: spline
features: 400
