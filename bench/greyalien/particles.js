const vector = (x, y) => ({x, y});
const add = (a, b) => vector(a.x + b.x, a.y + b.y);
const scale = (a, over, under) => vector(a.x * over / under | 0, a.y * over / under | 0);

function step(ball, gust) {
  const speed = scale(add(ball.speed, gust), 63, 64);
  const place = add(ball.place, speed);
  if (Math.abs(place.x) > 100000) return {place: ball.place, speed: vector(-speed.x | 0, speed.y)};
  if (Math.abs(place.y) > 100000) return {place: ball.place, speed: vector(speed.x, -speed.y | 0)};
  return {place, speed};
}

function main() {
  const gusts = [vector(90, -10), vector(-35, 70), vector(12, 44), vector(-51, -83), vector(7, 5)];
  let ball = {place: vector(0, 0), speed: vector(300, -200)};
  let travelled = 0;
  for (let round = 0; round < 4000000; round++) {
    for (let i = 0; i < 5; i++) {
      ball = step(ball, gusts[i]);
      travelled += Math.abs(ball.speed.x) + Math.abs(ball.speed.y);
    }
  }
  console.log(`${ball.place.x} ${ball.place.y} ${travelled}`);
}

main();
