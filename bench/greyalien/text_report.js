const word = n => n % 15 === 0 ? "fizzbuzz" : n % 5 === 0 ? "buzz" : n % 3 === 0 ? "fizz" : "" + n;

function main() {
  let score = 0;
  let repeats = 0;
  let previous = "";
  for (let number = 0; number < 300; number++) {
    let page = "";
    for (let row = 0; row < 5000; row++) {
      const key = word(row + Math.trunc(number / 3));
      score += key === "fizz" ? 1 : key === "buzz" ? 2 : key === "77" ? 5 : 0;
      page = page + "row " + row + ": " + key + " (" + (row > 99) + ", " + row * row + ")\n";
    }
    if (page === previous) repeats++;
    previous = page;
  }
  console.log(`${score} ${repeats}`);
}

main();
