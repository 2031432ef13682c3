function main() {
  let q = 1n, r = 0n, t = 1n, k = 1n, found = 0n, sum = 0n;
  while (found < 3000n) {
    r = (2n * q + r) * (2n * k + 1n);
    t = t * (2n * k + 1n);
    q = q * k;
    k = k + 1n;
    const digit = (3n * q + r) / t;
    if (digit === (4n * q + r) / t) {
      r = 10n * (r - digit * t);
      q = 10n * q;
      found = found + 1n;
      sum = sum + found * digit;
    }
  }
  console.log(`${sum}`);
}

main();
