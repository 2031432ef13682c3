#include <stdio.h>
#include <stdlib.h>
typedef struct Node { long key; struct Node *left, *right; } Node;
static Node *next;
static Node *insert(Node *tree, long key) {
    if (!tree) { next->key = key; return next++; }
    if (key < tree->key) tree->left = insert(tree->left, key);
    else tree->right = insert(tree->right, key);
    return tree;
}
static long depth_sum(Node *tree, long depth) {
    return tree ? depth_sum(tree->left, depth + 1) + depth_sum(tree->right, depth + 1) + depth : 0;
}
int main(void) {
    long sum = 0, seed = 1;
    for (int round = 0; round < 20; round++) {
        next = calloc(30000, sizeof(Node));
        Node *tree = 0;
        for (int i = 0; i < 30000; i++) tree = insert(tree, seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF);
        sum += depth_sum(tree, 1);
    }
    printf("%ld\n", sum);
}
