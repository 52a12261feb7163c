package draw

// An Odometer is a Source that runs a random procedure through all its equally
// likely sequences of choices: run the procedure, call Advance, and repeat. The
// ranges that the procedure asks for must not depend on what was chosen. The
// zero value stands at the first sequence.
type Odometer struct {
	wheels []wheel
	next   int
}

type wheel struct{ value, size int }

// Below returns the next choice of the current sequence.
func (o *Odometer) Below(n int) int {
	if o.next == len(o.wheels) {
		o.wheels = append(o.wheels, wheel{size: n})
	}
	o.next++
	return o.wheels[o.next-1].value
}

// Count returns the number of sequences, or limit+1 if there are more than
// limit. The procedure must have run once.
func (o *Odometer) Count(limit int) int {
	count := 1
	for _, w := range o.wheels {
		if count > limit/w.size {
			return limit + 1
		}
		count *= w.size
	}
	return count
}

// Advance moves to the next sequence, and reports whether there was one.
func (o *Odometer) Advance() bool {
	o.next = 0
	for i := range o.wheels {
		w := &o.wheels[i]
		if w.value++; w.value < w.size {
			return true
		}
		w.value = 0
	}
	return false
}
