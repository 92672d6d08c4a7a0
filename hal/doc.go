// Package hal describes the equipment of a link: two phased arrays, a source of
// received power, a transmitter switch and a clock. Simulated and physical
// devices implement the same interfaces.
//
// Each array holds a table of beams, loaded once, and a probe names a row at
// each end. The codebook comes first in that table, so a beam's number is its row.
//
// Powers are linear unless a name says dB. Their unit is the power source's own
// (milliwatts for a meter, full scale for a radio); only ratios are compared.
//
// Devices are not safe for concurrent use unless they say so. Every call that
// waits on hardware returns by its context's deadline or the driver's own,
// whichever is sooner, with a [*DeviceError].
package hal
