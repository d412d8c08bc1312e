/* Makes the calls that standard input lists, and prints what the caller can see after each.
 * A line is a letter and its numbers: "i zhat0", "m", "a dt u", "r times dt u" or "c y u". */
#include <stdio.h>

#include "observer.h"

static const observer_real *numbers(observer_real *into, int count)
{
    for (int i = 0; i < count; i++) {
        double value = 0;
        if (scanf("%lf", &value) != 1) return NULL;
        into[i] = (observer_real)value;
    }
    return count ? into : NULL;
}

int main(void)
{
    observer_t o;
    observer_real y[OBSERVER_OUTPUTS] = {0}, u[OBSERVER_INPUTS + 1] = {0}, times = 1, dt = 0;
    char call;
    observer_init(&o, NULL);
    while (scanf(" %c", &call) == 1) {
        unsigned flags = 0;
        if (call == 'i') observer_init(&o, numbers(o.zhat, OBSERVER_STATES));
        if (call == 'm') observer_init_measured(&o);
        if (call == 'r') numbers(&times, 1);
        if (call == 'a' || call == 'r') {
            numbers(&dt, 1);
            const observer_real *given = numbers(u, OBSERVER_INPUTS);
            for (long k = call == 'r' ? (long)times : 1; k > 0; k--)
                flags = observer_advance(&o, dt, given);
        }
        if (call == 'c') {
            numbers(y, OBSERVER_OUTPUTS);
            flags = observer_correct(&o, y, numbers(u, OBSERVER_INPUTS));
        }
        printf("%u %u", flags, observer_why_uncertified(&o));
        for (int i = 0; i < OBSERVER_SENSORS; i++) printf(" %d", o.sensor_flags[i]);
        for (int i = 0; i < OBSERVER_OUTPUTS; i++) printf(" %.17g", (double)o.residual[i]);
        for (int i = 0; i < OBSERVER_STATES; i++) printf(" %.17g", (double)o.zhat[i]);
        printf("\n");
    }
    return 0;
}
