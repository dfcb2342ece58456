package ordered

// FirstError chooses among the errors of steps that have all been taken, whatever came of the earlier ones.
func FirstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
