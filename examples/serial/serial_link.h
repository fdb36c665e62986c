// Lets a computer tune the motor over the serial port, and then send a design. Put this file into
// the folder of a sketch that was exported with --name motor. tune_board.py is the other end.
//
// A frame is SYNC, a kind, a 16-bit length, so many bytes, and a CRC-16 of all that. Numbers have
// their lowest byte first, as they have on the board.
#include <string.h>

// TODO: Set the largest command that the driver and the motor can bear. Until then it is zero.
const float LARGEST_COMMAND = 0;

const uint8_t SYNC = 0xA5;
const uint8_t SAMPLE = 'S';   // to the computer: micros(), and the position as a float
const uint8_t COMMAND = 'C';  // to the board: a float, which takes the controller's place
const uint8_t DESIGN = 'D';   // to the board: a design file, after which the controller runs again
const uint8_t LOADED = 'L';   // to the computer: a byte with the code of motor_load, and its text
const size_t HEAD = 4, TAIL = 2, LONGEST_DESIGN = 16384;
const uint16_t CRC_POLYNOMIAL = 0x1021;
const uint32_t SILENCE_US = 100000;  // ends a command, and a frame that is incomplete

static uint8_t received[HEAD + LONGEST_DESIGN + TAIL];
static size_t receivedSize;
static uint32_t byteUs, commandUs;  // when the last of each came
static bool tuning;
static float command;

static uint16_t crc16(uint16_t crc, const uint8_t *bytes, size_t size) {
  for (size_t i = 0; i < size; i++) {
    crc = (uint16_t)(crc ^ bytes[i] << 8);
    for (int bit = 0; bit < 8; bit++) crc = (uint16_t)(crc << 1 ^ (crc >> 15) * CRC_POLYNOMIAL);
  }
  return crc;
}

// The frame's bytes come in two parts.
static void sendFrame(uint8_t kind, const void *first, size_t size, const void *rest, size_t more) {
  const uint8_t head[HEAD] = {SYNC, kind, (uint8_t)(size + more), (uint8_t)((size + more) >> 8)};
  const uint8_t *parts[] = {head, (const uint8_t *)first, (const uint8_t *)rest};
  const size_t sizes[] = {HEAD, size, more};
  uint16_t crc = 0;
  for (int i = 0; i < 3; i++) {
    Serial.write(parts[i], sizes[i]);
    crc = crc16(crc, parts[i], sizes[i]);
  }
  Serial.write((const uint8_t *)&crc, TAIL);
}

static void obey(uint8_t kind, const uint8_t *bytes, size_t size) {
  if (kind == COMMAND) {
    memcpy(&command, bytes, sizeof command);
    command = isfinite(command) ? fmaxf(-LARGEST_COMMAND, fminf(command, LARGEST_COMMAND)) : 0;
    commandUs = micros();
    tuning = true;
    return;
  }
  const uint8_t code = (uint8_t)loadDesign(bytes, size);
  if (code == 0) {
    // Both clear a fault. After a tuning run, the load that was known before it no longer holds.
    const motor_real u[MOTOR_INPUTS] = {command / motor_get_scale(&state, 0)};
    if (tuning) {
      motor_start_from(&state, u);
    } else {
      motor_reset(&state);
    }
    tuning = false;
  }
  const char *text = motor_fault_text(code);
  sendFrame(LOADED, &code, 1, text, strlen(text));
}

// Take in whatever has come. What is not a whole and sound frame is dropped.
static void pollLink() {
  if (micros() - byteUs > SILENCE_US) receivedSize = 0;
  for (int left = Serial.available(); left > 0; left--) {  // a flood must not hold the steps up
    byteUs = micros();
    received[receivedSize++] = (uint8_t)Serial.read();
    if (received[0] != SYNC) receivedSize = 0;
    if (receivedSize < HEAD) continue;
    const size_t size = (size_t)(received[2] | received[3] << 8);
    const uint8_t kind = received[1];
    const bool known =
        (kind == COMMAND && size == sizeof command) || (kind == DESIGN && size <= LONGEST_DESIGN);
    if (known && receivedSize < HEAD + size + TAIL) continue;
    receivedSize = 0;
    if (!known) continue;
    const uint16_t crc = crc16(0, received, HEAD + size);
    if (memcmp(&crc, received + HEAD + size, TAIL) == 0) obey(kind, received + HEAD, size);
  }
}

// Send the sample. Return whether the computer is in command, and the controller must keep out.
// A command acts from the next step on, so that the port adds a delay of just one period.
static bool stepLink(const motor_real *x) {
  const uint32_t now = micros();
  if (tuning) {
    if (now - commandUs > SILENCE_US) command = 0;
    const motor_real u[MOTOR_INPUTS] = {command};
    writeCommands(u);
  }
  const float reading = (float)x[0];
  if (Serial.availableForWrite() >= (int)(HEAD + sizeof now + sizeof reading + TAIL)) {
    sendFrame(SAMPLE, &now, sizeof now, &reading, sizeof reading);
  }
  return tuning;
}
