const cons = (head, tail) => ({empty: false, head, tail});
const NIL = {empty: true};

function reverseOnto(list, done) {
  for (; !list.empty; list = list.tail) done = cons(list.head, done);
  return done;
}

function merge(left, right) {
  let done = NIL;
  while (!left.empty && !right.empty) {
    if (left.head <= right.head) {
      done = cons(left.head, done);
      left = left.tail;
    } else {
      done = cons(right.head, done);
      right = right.tail;
    }
  }
  return reverseOnto(done, left.empty ? right : left);
}

function sort(list, count) {
  if (count === 1) return {sorted: cons(list.head, NIL), rest: list.tail};
  const first = sort(list, count >> 1);
  const second = sort(first.rest, count - (count >> 1));
  return {sorted: merge(first.sorted, second.sorted), rest: second.rest};
}

function main() {
  const size = 100000;
  let seed = 1;
  let check = 0;
  for (let round = 0; round < 6; round++) {
    let list = NIL;
    for (let i = 0; i < size; i++) {
      seed = seed * 48271 % 2147483647;
      list = cons(seed, list);
    }
    for (list = sort(list, size).sorted; !list.empty; list = list.tail) {
      check = (check * 31 + list.head) % 1000000007;
    }
  }
  console.log(`${check}`);
}

main();
