package nd

// CopyBox copies a box between arrays whose neighbours along each axis lie the given strides apart.
func CopyBox[T Float](dst []T, dstStrides []int, src []float64, srcStrides, count []int) {
	switch len(count) {
	case 0:
		dst[0] = T(src[0])
	case 1:
		to, from := dstStrides[0], srcStrides[0]
		for i := range count[0] {
			dst[i*to] = T(src[i*from])
		}
	default:
		for i := range count[0] {
			CopyBox(dst[i*dstStrides[0]:], dstStrides[1:], src[i*srcStrides[0]:], srcStrides[1:], count[1:])
		}
	}
}
