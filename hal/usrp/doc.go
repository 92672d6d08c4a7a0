// Package usrp drives an Ettus USRP as a power source, as the transmitter of the
// training tone, and as the controller of arrays that take a beam number on its GPIO pins.
//
// UHD is loaded at run time, in a child process, so that a radio that is unplugged or
// hangs costs an error rather than the program. The child is the same executable, run
// with the one argument [ChildCommand]; the program must then call [ServeChild].
//
// Powers are linear, and 1 is a tone at full scale. Errors are [*hal.DeviceError].
// Once the child has died or hung, every call fails until the radio is opened again.
//
// UHD's manual is at https://files.ettus.com/manual/.
package usrp
