// Bodies under gravity: short vectors of doubles, square roots and divisions.
#include <math.h>
#include <stdio.h>

enum { BODIES = 8 };
static double place[BODIES][3], speed[BODIES][3];

int main(void) {
    for (int i = 0; i < BODIES; i++)
        for (int axis = 0; axis < 3; axis++) place[i][axis] = (i * 7 + axis * 3) % 11 + i * .1;
    for (int step = 0; step < 40000; step++) {
        for (int i = 0; i < BODIES; i++) {
            for (int j = 0; j < i; j++) {
                double apart[3], square = .01;
                for (int axis = 0; axis < 3; axis++) {
                    apart[axis] = place[i][axis] - place[j][axis];
                    square += apart[axis] * apart[axis];
                }
                double pull = .001 / (square * sqrt(square));
                for (int axis = 0; axis < 3; axis++) {
                    speed[i][axis] -= apart[axis] * pull;
                    speed[j][axis] += apart[axis] * pull;
                }
            }
        }
        for (int i = 0; i < BODIES; i++)
            for (int axis = 0; axis < 3; axis++) place[i][axis] += speed[i][axis] * .001;
    }
    printf("%a\n", place[0][0]);
}
