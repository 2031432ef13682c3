function power(base, exponent, m) {
  let result = 1n;
  while (exponent > 0n) {
    if (exponent % 2n === 1n) result = result * base % m;
    base = base * base % m;
    exponent = exponent / 2n;
  }
  return result;
}

function main() {
  let state = 42n;
  let primes = 0;
  for (let i = 0; i < 30000; i++) {
    state = (state * 6364136223846793005n + 1442695040888963407n) % 18446744073709551616n;
    const candidate = state / 16n * 2n + 1n;
    if (power(2n, candidate - 1n, candidate) === 1n) primes++;
  }
  console.log(`${primes} ${state}`);
}

main();
