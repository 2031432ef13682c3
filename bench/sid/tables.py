def count_primes(limit: int) -> int:
    marks = [True] * limit
    for i in range(2, limit):
        if marks[i]:
            j = i * i
            while j < limit:
                marks[j] = False
                j = j + i
    return len([mark for mark in marks if mark]) - 2


def distance(a: str, b: str) -> int:
    table = [list(range(len(b) + 1)) for _ in range(len(a) + 1)]
    for i in range(1, len(a) + 1):
        table[i][0] = i
        for j in range(1, len(b) + 1):
            cost = 0 if a[i - 1] == b[j - 1] else 1
            table[i][j] = min(min(table[i - 1][j], table[i][j - 1]) + 1, table[i - 1][j - 1] + cost)
    return table[len(a)][len(b)]


def trace_of_square(size: int) -> float:
    rows = [[j * i % 7 + 0.5 for j in range(size)] for i in range(size)]
    square = [[sum(row[k] * rows[k][j] for k in range(size)) for j in range(size)] for row in rows]
    return sum(square[i][i] for i in range(size))


print(count_primes(2000000))
print(distance("".join(map(str, range(300))), "".join(map(str, range(500, 750)))))
print(trace_of_square(140))
