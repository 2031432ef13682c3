from typing import TypedDict

Tree = int | tuple[str, "Tree", "Tree"]


class Node(TypedDict):
    key: int
    left: "Node | None"
    right: "Node | None"


def grow(depth: int) -> Tree:
    if depth == 0:
        return 1
    return ("plus" if depth % 2 == 0 else "twice", grow(depth - 1), grow(depth - 1))


def value(tree: Tree) -> int:
    if isinstance(tree, int):
        return tree
    if tree[0] == "plus":
        return value(tree[1]) + value(tree[2])
    return (value(tree[1]) * 2 + value(tree[2])) % 1000003


def insert(tree: Node | None, key: int) -> Node:
    if tree is None:
        return {"key": key, "left": None, "right": None}
    if key < tree["key"]:
        return {**tree, "left": insert(tree["left"], key)}
    return {**tree, "right": insert(tree["right"], key)}


def height(tree: Node | None) -> int:
    return 0 if tree is None else max(height(tree["left"]), height(tree["right"])) + 1


print(sum(value(grow(16)) for _ in range(20)))
root: Node | None = None
for i in range(30000):
    root = insert(root, i * 7919 % 30011)
print(height(root))
