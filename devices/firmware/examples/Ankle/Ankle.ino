// An ankle exoskeleton with four parameters, on ExoLink. As it stands it drives only the LED:
// put your own sensing in strideFraction() and your own motor command in commandTorque().
#include <exolink.h>

enum { PEAK_TORQUE, PEAK_TIME, RISE_TIME, FALL_TIME, PARAMETER_COUNT };

// The names match the protocol file's. The limits are what this hardware may ever do.
const ExoLinkParameter PARAMETERS[PARAMETER_COUNT] = {
    {"peak_torque", 0.0f, 1.0f},
    {"peak_time", 0.1f, 0.55f},
    {"rise_time", 0.1f, 0.4f},
    {"fall_time", 0.05f, 0.2f},
};
const int FAULT_PIN = 2;  // Pulled low by the motor driver's fault output.
const uint32_t TELEMETRY_MS = 20;

ExoLink exo;
float setting[PARAMETER_COUNT];
bool assisting = false;
uint32_t lastTelemetryMs = 0;

float strideFraction() { return (millis() % 1000) / 1000.0f; }

void commandTorque(float torque) { digitalWrite(LED_BUILTIN, torque > 0 ? HIGH : LOW); }

float torqueAt(float stride) {
  float fromPeak = stride - setting[PEAK_TIME];
  float share = fromPeak < 0 ? 1 + fromPeak / setting[RISE_TIME] : 1 - fromPeak / setting[FALL_TIME];
  return share > 0 ? share * setting[PEAK_TORQUE] : 0;
}

void writeBytes(const char *bytes, size_t length) { Serial.write((const uint8_t *)bytes, length); }

// If an interrupt reads `setting`, hold it off during this copy.
void applyValues(const float *values) {
  for (int i = 0; i < PARAMETER_COUNT; i++) setting[i] = values[i];
  assisting = true;
}

void stopTorque() {
  assisting = false;
  commandTorque(0);
}

const ExoLinkConfig CONFIG = {
    "ankle", PARAMETERS, PARAMETER_COUNT, 1000, writeBytes, applyValues, stopTorque,
};

void setup() {
  pinMode(LED_BUILTIN, OUTPUT);
  pinMode(FAULT_PIN, INPUT_PULLUP);
  Serial.begin(115200);
  if (!exolink_init(&exo, &CONFIG)) Serial.println("The ExoLink config is wrong.");
}

void loop() {
  // A bounded batch, so that a flood of bytes cannot hold up the control loop.
  for (int i = 0; i < 64 && Serial.available() > 0; i++) {
    exolink_receive(&exo, (char)Serial.read(), millis());
  }
  exolink_tick(&exo, millis());
  exolink_set_fault(&exo, digitalRead(FAULT_PIN) == LOW);

  float torque = assisting ? torqueAt(strideFraction()) : 0;
  commandTorque(torque);

  // A write to a full buffer would block, and with it the watchdog.
  if (millis() - lastTelemetryMs >= TELEMETRY_MS && Serial.availableForWrite() >= 40) {
    const char *const names[] = {"torque"};
    lastTelemetryMs = millis();
    exolink_telemetry(&exo, names, &torque, 1);
  }
}
