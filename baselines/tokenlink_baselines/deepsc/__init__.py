"""DeepSC, the learned transceiver that the field compares with."""
