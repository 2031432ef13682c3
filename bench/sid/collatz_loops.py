def longest(limit: int) -> int:
    best = 0
    total = 0
    start = 1
    while start < limit:
        n = start
        steps = 0
        while n != 1:
            n = n // 2 if n % 2 == 0 else n * 3 + 1
            steps = steps + 1
        best = max(best, steps)
        total = total + steps
        start = start + 1
    return total * 1000 + best


print(longest(70000))
