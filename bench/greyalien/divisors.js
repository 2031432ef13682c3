function isPrime(n) {
  for (let d = 2; d * d <= n; d++) {
    if (n % d === 0) return false;
  }
  return n >= 2;
}

const gcd = (a, b) => b === 0 ? a : gcd(b, a % b);

function main() {
  let primes = 0;
  for (let n = 0; n < 1000000; n++) {
    if (isPrime(n)) primes++;
  }
  let total = 0;
  for (let a = 1; a <= 1500; a++) {
    for (let b = 1; b <= 1500; b++) total += gcd(a, b);
  }
  console.log(`${primes} ${total}`);
}

main();
