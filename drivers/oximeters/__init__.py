"""Other makers' oximeters, which send finished readings over Bluetooth."""
