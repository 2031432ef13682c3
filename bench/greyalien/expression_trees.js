const NUMBER = 0, INPUT = 1, SUM = 2, PRODUCT = 3, CHOICE = 4;

function grow(depth, seed) {
  const next = (seed * 1103 + 12345) % 1000003;
  if (depth === 0) return next % 3 === 0 ? {kind: INPUT} : {kind: NUMBER, value: next % 100};
  const left = grow(depth - 1, next);
  const right = grow(depth - 1, next + 1);
  switch (next % 4) {
    case 0: return {kind: PRODUCT, left, right};
    case 1: return {kind: CHOICE, test: grow(depth >> 1, next + 2), left, right};
    default: return {kind: SUM, left, right};
  }
}

function evaluate(node, x) {
  switch (node.kind) {
    case NUMBER: return node.value;
    case INPUT: return x;
    case SUM: return evaluate(node.left, x) + evaluate(node.right, x);
    case PRODUCT: return evaluate(node.left, x) * evaluate(node.right, x) % 10007 | 0;
    case CHOICE: return evaluate(node.test, x) % 2 === 0 ? evaluate(node.left, x) : evaluate(node.right, x);
  }
}

function show(node) {
  switch (node.kind) {
    case NUMBER: return "" + node.value;
    case INPUT: return "x";
    case SUM: return "(" + show(node.left) + " + " + show(node.right) + ")";
    case PRODUCT: return show(node.left) + " * " + show(node.right);
    case CHOICE: return "(" + show(node.test) + " ? " + show(node.left) + " : " + show(node.right) + ")";
  }
}

function main() {
  let total = 0;
  let repeats = 0;
  let previous = "";
  for (let round = 0; round < 600; round++) {
    const tree = grow(10, round >> 1);
    for (let x = 0; x < 30; x++) total += evaluate(tree, x);
    const text = show(tree);
    if (text === previous) repeats++;
    previous = text;
  }
  console.log(`${total} ${repeats} ${show(grow(2, 5))}`);
}

main();
