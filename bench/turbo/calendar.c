// Predicates and short-circuit logic: walks the calendar a day at a time.
// Build with: gcc -O2 -fwrapv
#include <stdbool.h>
#include <stdio.h>

static bool is_leap(int year) {
    return (year % 4 == 0 && year % 100 != 0) || year % 400 == 0;
}

static int days_in(int month, int year) {
    if (month == 2) {
        if (is_leap(year)) { return 29; }
        return 28;
    }
    if (month == 4 || month == 6 || month == 9 || month == 11) { return 30; }
    return 31;
}

static int weekday(int day, int month, int year) {
    if (month < 3) {
        month = month + 12;
        year = year - 1;
    }
    return (day + 13 * (month + 1) / 5 + year + year / 4 - year / 100 + year / 400) % 7;
}

int main(void) {
    int fridays = 0;
    int check = 0;
    for (int year = 1; year < 250000; year++) {
        for (int month = 1; month < 13; month++) {
            int day = 1;
            while (day <= days_in(month, year)) {
                int name = weekday(day, month, year);
                if (day == 13 && name == 6) { fridays = fridays + 1; }
                check = check * 5 + name;
                day = day + 1;
            }
        }
    }
    printf("%d\n", fridays);
    printf("%d\n", check);
    return 0;
}
