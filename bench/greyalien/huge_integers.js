function power(base, exponent) {
  let result = 1n;
  for (let i = 0; i < exponent; i++) result *= base;
  return result;
}

function main() {
  let a = power(7n, 11833);
  const b = power(3n, 20959);
  let same = 0;
  for (let round = 0n; round < 500n; round++) {
    const product = (a + round) * b;
    const quotient = product / (b - round);
    if ("" + quotient === "" + a) same++;
    a = quotient;
  }
  console.log(`${same} ${a % 1000000007n}`);
}

main();
