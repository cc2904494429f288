package read

// The first two steps of PublishDeletion.
var (
	Hide    = (*State).hide
	CatchUp = (*State).catchUp
)
