const node = (left, key, right) => ({size: left.size + right.size + 1, left, key, right});

function insert(tree, key) {
  if (tree.size === 0) return node(tree, key, tree);
  if (key < tree.key) return node(insert(tree.left, key), tree.key, tree.right);
  if (key > tree.key) return node(tree.left, tree.key, insert(tree.right, key));
  return tree;
}

function rank(tree, key) {
  let below = 0;
  while (tree.size !== 0) {
    if (key <= tree.key) {
      tree = tree.left;
    } else {
      below += tree.left.size + 1;
      tree = tree.right;
    }
  }
  return below;
}

function main() {
  let tree = {size: 0};
  let seed = 1;
  let total = 0;
  for (let i = 0; i < 300000; i++) {
    seed = seed * 48271 % 2147483647;
    tree = insert(tree, seed % 1000000 | 0);
    total += rank(tree, Math.trunc(seed / 7) % 1000000 | 0);
  }
  console.log(`${tree.size} ${total}`);
}

main();
