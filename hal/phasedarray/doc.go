// Package phasedarray drives physical arrays: any controller that takes lines of
// text, a Sivers EVK06002 kit, and boards of ADAR1000 beamformers. No driver
// radiates until it is told to through [hal.Transmitter].
//
// The drivers are checked against emulators that decode their wire bytes. No
// physical device has confirmed them; docs/drivers has what that leaves open.
package phasedarray
