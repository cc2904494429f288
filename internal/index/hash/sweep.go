package hash

// DeleteIf removes the slots whose locations match. There must be no readers.
func (x *Index) DeleteIf(matches func(location uint64) bool) (err error) {
	var slots []Slot
	for _, t := range x.tables() {
		for bucket := range t.buckets {
			if slots, err = t.appendSlots(slots[:0], bucket); err != nil {
				return err
			}
			for _, s := range slots {
				if !matches(s.Location) {
					continue
				} else if err := x.Delete(Home{t, bucket, s.Code}, s.Location); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
