package kstest_test

import (
	"fmt"
	"log"

	"github.com/beamd/beamd/kstest"
)

func Example() {
	const noisePower, samples, alpha = 1.0, 5, 0.05
	for _, rule := range []kstest.Rule{kstest.Paper, kstest.Exact} {
		detector, err := kstest.New(noisePower, samples, alpha, rule)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("threshold %.3f, false alarms %.1f%%, weak signal detected: %t\n",
			detector.Threshold(), 100*detector.FalseAlarmRate(), detector.Detect([]float64{2.1, 0.9, 3.4, 1.6, 2.8}))
	}
	// Output:
	// threshold 0.607, false alarms 2.7%, weak signal detected: false
	// threshold 0.563, false alarms 5.0%, weak signal detected: true
}

func ExampleNewMeasured() {
	// An averaging power meter with the transmitter off, in nanowatts.
	noise := []float64{1.02, 0.97, 1.05, 0.99, 0.94, 1.01, 1.03, 0.96, 1.00, 0.98, 1.04, 0.95}
	detector, err := kstest.NewMeasured(noise, 4, 0.05)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(detector.Detect([]float64{0.99, 1.03, 0.96, 1.01}))
	fmt.Println(detector.Detect([]float64{1.12, 1.09, 1.15, 1.08}))
	// Output:
	// false
	// true
}
