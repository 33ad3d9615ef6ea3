"""The scenario format: reading, checking, disturbances and sensors."""
