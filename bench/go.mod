module github.com/semantic-pir/sempir/bench

go 1.26.0

replace github.com/semantic-pir/sempir => ../

require (
	github.com/dkales/dpf-go v0.0.0-20210304170054-6eae87348848
	github.com/dustin/go-humanize v1.0.1
	github.com/klauspost/reedsolomon v1.14.2
	github.com/lukechampine/fastxor v0.0.0-20210322201628-b664bed5a5cc
	github.com/semantic-pir/sempir v0.0.0-00010101000000-000000000000
	github.com/templexxx/xorsimd v0.4.3
	golang.org/x/sys v0.51.0
)

require (
	github.com/klauspost/cpuid/v2 v2.3.0 // indirect
	github.com/templexxx/cpu v0.1.1 // indirect
	golang.org/x/exp v0.0.0-20261121134650-e1094eeca1b5 // indirect
	golang.org/x/net v0.63.0 // indirect
	golang.org/x/text v0.44.0 // indirect
)
