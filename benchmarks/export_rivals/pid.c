/* A PID as firmware has it: the derivative on the filtered measurement, a limit, and anti-windup. */
#include "pid.h"

float pid_step(struct pid *pid, float position, float reference)
{
    const float error = reference - position;

    pid->speed += pid->filter * ((position - pid->position) * pid->rate - pid->speed);
    pid->position = position;
    const float wanted = pid->kp * error + pid->integral - pid->kd * pid->speed;
    const float u = wanted > pid->limit ? pid->limit : wanted < -pid->limit ? -pid->limit : wanted;
    if (u == wanted)
        pid->integral += pid->ki_dt * error;
    return u;
}
