state = 7
words = []
for _ in range(400000):
    state = state * 48271 % 2147483647
    words.append("w" + str(state % 30000))
counts: dict[str, int] = {}
for word in words:
    counts[word] = counts.get(word, 0) + 1
print(
    " ".join(pair[0] for pair in sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))[:3])
)
print(sorted(words)[200000])

seen = {(0, 0)}
queue = [(0, 0)]
head = 0
while head < len(queue):
    here = queue[head]
    head = head + 1
    for step in [(1, 2), (2, 1), (-1, 2), (2, -1)]:
        following = (here[0] + step[0], here[1] + step[1])
        if abs(following[0]) < 250 and abs(following[1]) < 250 and following not in seen:
            seen.add(following)
            queue.append(following)
print(len(seen))
