struct pid {
    float kp, ki_dt, kd, filter, rate, limit;
    float integral, position, speed;
};

float pid_step(struct pid *pid, float position, float reference);
