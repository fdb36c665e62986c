// As much of Arduino's interface as the example uses, and the motor of board.cpp.
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

uint32_t micros();
void setup();
void loop();
int loadDesign(const void *design, size_t size);

struct SerialPort {
  void begin(unsigned long) {}
  int availableForWrite() { return 63; }
  int available();
  int read();
  void write(const uint8_t *bytes, size_t size);
  void print(const char *text) { fputs(text, stdout); }
  void println(int number) { printf("%d\n", number); }
};
extern SerialPort Serial;

extern float goal;
extern double position, velocity;
void drive(float volts);
