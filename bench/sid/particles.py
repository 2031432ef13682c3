from math import sqrt

Particle = dict[str, float]


def move(p: Particle, dt: float) -> Particle:
    pull = -1.0 / sqrt(p["x"] * p["x"] + p["y"] * p["y"] + 0.1)
    dx = p["dx"] + p["x"] * pull * dt
    dy = p["dy"] + p["y"] * pull * dt
    return {"x": p["x"] + dx * dt, "y": p["y"] + dy * dt, "dx": dx, "dy": dy}


swarm = [{"x": i / 10.0, "y": 1.0, "dx": 0.0, "dy": i / 100.0} for i in range(1, 101)]
for _ in range(10000):
    swarm = [move(p, 0.01) for p in swarm]
total = 0.0
for p in swarm:
    total = total + p["x"] * p["x"] + p["y"] * p["y"]
print(f"{total:.6f}")
